"""What is the smooth life table behind noisy deaths by age?

data = mortality.read("deaths.csv")
fit = mortality.fit(data, model="change-point", seed=1)
mortality.life_table(fit)
"""

from typing import TYPE_CHECKING

from uncounted import _lazy
from uncounted.mortality import classical, quantities, simulate
from uncounted.mortality.catalog import fit, loo
from uncounted.mortality.comparison import compare
from uncounted.mortality.data import Schedule, from_dataset
from uncounted.mortality.findings import analyse
from uncounted.mortality.quantities import life_table
from uncounted.mortality.reading import example, read

if TYPE_CHECKING:
    from uncounted.mortality import models, plots

__all__ = [
    "Schedule",
    "analyse",
    "classical",
    "compare",
    "example",
    "fit",
    "from_dataset",
    "life_table",
    "loo",
    "models",
    "plots",
    "quantities",
    "read",
    "simulate",
]

__getattr__ = _lazy.attributes(__name__, {"models": "models", "plots": "plots"})
