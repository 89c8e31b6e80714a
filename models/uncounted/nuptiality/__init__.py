"""When do people first marry, and how many never do?

data = nuptiality.read("women.csv")
fit = nuptiality.fit(data, model="coale-mcneil", seed=1)
nuptiality.compare(data, fit)
"""

from typing import TYPE_CHECKING

from uncounted import _lazy
from uncounted.nuptiality import classical, models, quantities, rates, simulate
from uncounted.nuptiality.data import Marriages, PooledMarriages, from_dataset
from uncounted.nuptiality.findings.entry import analyse, compare
from uncounted.nuptiality.fitting.catalog import fit, from_draws, loo
from uncounted.nuptiality.reading import example, pooled_example, read

if TYPE_CHECKING:
    from uncounted.nuptiality import plots

__all__ = [
    "Marriages",
    "PooledMarriages",
    "analyse",
    "classical",
    "compare",
    "example",
    "fit",
    "from_dataset",
    "from_draws",
    "loo",
    "models",
    "plots",
    "pooled_example",
    "quantities",
    "rates",
    "read",
    "simulate",
]

__getattr__ = _lazy.attributes(__name__, {"plots": "plots"})
