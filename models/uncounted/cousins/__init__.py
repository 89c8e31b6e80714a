"""How many couples are first cousins, from their grandfathers' names?

data = cousins.read("couples.csv")
fit = cousins.fit(data, model="latent", seed=1)
cousins.compare(data, fit)
"""

from typing import TYPE_CHECKING

from uncounted import _lazy
from uncounted.cousins import classical, models, quantities, simulate
from uncounted.cousins.data import Couples, from_dataset
from uncounted.cousins.findings.comparison import compare
from uncounted.cousins.findings.sentences import analyse
from uncounted.cousins.fitting.catalog import fit, from_draws, loo
from uncounted.cousins.reading import example, paper_table, read

if TYPE_CHECKING:
    from uncounted.cousins import plots

__all__ = [
    "Couples",
    "analyse",
    "classical",
    "compare",
    "example",
    "fit",
    "from_dataset",
    "from_draws",
    "loo",
    "models",
    "paper_table",
    "plots",
    "quantities",
    "read",
    "simulate",
]

__getattr__ = _lazy.attributes(__name__, {"plots": "plots"})
