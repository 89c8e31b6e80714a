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
from .data import Couples as Couples
from .reading.files import example as example, paper_table as paper_table, read as read
from .study import simulation_study as simulation_study
