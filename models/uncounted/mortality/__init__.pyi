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
    forecast as forecast,
    from_draws as from_draws,
    loo as loo,
)
from .data import Schedule as Schedule, Schedules as Schedules
from .life_tables import life_table as life_table, table_draws as table_draws
from .reading.files import example as example, pooled_example as pooled_example, read as read
from .study import simulation_study as simulation_study
