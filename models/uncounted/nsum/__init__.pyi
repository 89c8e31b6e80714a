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
from .data import PooledSurvey as PooledSurvey, Survey as Survey
from .reading.files import example as example, read as read
from .study import simulation_study as simulation_study
