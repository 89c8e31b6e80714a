"""What is the smooth life table behind noisy deaths by age?

data = mortality.read("deaths.csv")
fit = mortality.fit(data, model="change-point", seed=1)
mortality.life_table(fit)
"""

from typing import TYPE_CHECKING

from uncounted import _lazy
from uncounted.mortality import classical, models, quantities, simulate
from uncounted.mortality.data import Schedule
from uncounted.mortality.findings.comparison import compare
from uncounted.mortality.findings.sentences import analyse
from uncounted.mortality.fitting.catalog import fit, from_draws, loo
from uncounted.mortality.quantities import life_table, table_draws
from uncounted.mortality.reading import example, pooled_example, read
from uncounted.mortality.schedules import Schedules, from_dataset

if TYPE_CHECKING:
    from uncounted.mortality import plots

__all__ = [
    "Schedule",
    "Schedules",
    "analyse",
    "classical",
    "compare",
    "example",
    "fit",
    "from_dataset",
    "from_draws",
    "life_table",
    "loo",
    "models",
    "plots",
    "pooled_example",
    "quantities",
    "read",
    "simulate",
    "table_draws",
]

__getattr__ = _lazy.attributes(__name__, {"plots": "plots"})
