"""When do people first marry, and how many never do?

data = nuptiality.read("women.csv")
fit = nuptiality.fit(data, model="coale-mcneil", seed=1)
nuptiality.compare(data, fit)
"""

from typing import TYPE_CHECKING

from uncounted import _lazy
from uncounted.nuptiality import classical, quantities, rates, simulate
from uncounted.nuptiality.catalog import fit, loo
from uncounted.nuptiality.comparison import compare
from uncounted.nuptiality.data import Marriages, from_dataset
from uncounted.nuptiality.findings import analyse
from uncounted.nuptiality.reading import example, read

if TYPE_CHECKING:
    from uncounted.nuptiality import models, plots

__all__ = [
    "Marriages",
    "analyse",
    "classical",
    "compare",
    "example",
    "fit",
    "from_dataset",
    "loo",
    "models",
    "plots",
    "quantities",
    "rates",
    "read",
    "simulate",
]

__getattr__ = _lazy.attributes(__name__, {"models": "models", "plots": "plots"})
