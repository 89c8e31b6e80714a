from . import (
    classical as classical,
    data as data,
    models as models,
    plots as plots,
    rates as rates,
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
from .data import Marriages as Marriages, PooledMarriages as PooledMarriages
from .reading.files import example as example, pooled_example as pooled_example, read as read
from .study import simulation_study as simulation_study
