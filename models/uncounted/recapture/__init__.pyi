from . import (
    classical as classical,
    data as data,
    models as models,
    plots as plots,
    reading as reading,
    simulate as simulate,
)
from .catalog import (
    analyse as analyse,
    compare as compare,
    fit as fit,
    from_draws as from_draws,
    loo as loo,
)
from .data import Lists as Lists
from .matchings import total_over as total_over
from .reading.files import (
    example as example,
    from_overlaps as from_overlaps,
    pooled_example as pooled_example,
    read as read,
)
from .stratified import StratifiedLists as StratifiedLists
from .study import simulation_study as simulation_study
