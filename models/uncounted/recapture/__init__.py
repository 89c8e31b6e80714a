"""How many people did several overlapping lists all miss?

data = recapture.read("lists.csv")
fit = recapture.fit(data, model="dirichlet", seed=1)
recapture.compare(data, fit)
"""

from typing import TYPE_CHECKING

from uncounted import _lazy
from uncounted.recapture import classical, quantities, simulate
from uncounted.recapture.catalog import fit, loo
from uncounted.recapture.comparison import compare
from uncounted.recapture.data import Lists, example, from_dataset, from_overlaps, read
from uncounted.recapture.findings import analyse

if TYPE_CHECKING:
    from uncounted.recapture import models, plots

__all__ = [
    "Lists",
    "analyse",
    "classical",
    "compare",
    "example",
    "fit",
    "from_dataset",
    "from_overlaps",
    "loo",
    "models",
    "plots",
    "quantities",
    "read",
    "simulate",
]

__getattr__ = _lazy.attributes(__name__, {"models": "models", "plots": "plots"})
