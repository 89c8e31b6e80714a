"""How many people did several overlapping lists all miss?

data = recapture.read("lists.csv")
fit = recapture.fit(data, model="dirichlet", seed=1)
recapture.compare(data, fit)
"""

from typing import TYPE_CHECKING

from uncounted import _lazy
from uncounted.recapture import classical, models, quantities, simulate
from uncounted.recapture.data import Lists
from uncounted.recapture.findings.entry import analyse, compare
from uncounted.recapture.fitting.catalog import fit, from_draws, loo
from uncounted.recapture.fitting.matchings import total_over
from uncounted.recapture.reading import example, from_overlaps, pooled_example, read
from uncounted.recapture.stratified import StratifiedLists, from_dataset

if TYPE_CHECKING:
    from uncounted.recapture import plots

__all__ = [
    "Lists",
    "StratifiedLists",
    "analyse",
    "classical",
    "compare",
    "example",
    "fit",
    "from_dataset",
    "from_draws",
    "from_overlaps",
    "loo",
    "models",
    "plots",
    "pooled_example",
    "quantities",
    "read",
    "simulate",
    "total_over",
]

__getattr__ = _lazy.attributes(__name__, {"plots": "plots"})
