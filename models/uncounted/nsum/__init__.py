"""How large is a hidden group, from "how many X do you know?"

data = nsum.read("survey.csv", groups="groups.csv", population=5_000_000)
fit = nsum.fit(data, model="group-bias", seed=1)
nsum.compare(data, fit)
"""

from typing import TYPE_CHECKING

from uncounted import _lazy
from uncounted.nsum import classical, quantities, simulate
from uncounted.nsum.catalog import fit, loo
from uncounted.nsum.comparison import compare
from uncounted.nsum.data import Survey, from_dataset
from uncounted.nsum.findings import analyse
from uncounted.nsum.reading import example, read

if TYPE_CHECKING:
    from uncounted.nsum import models, plots

__all__ = [
    "Survey",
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
    "read",
    "simulate",
]

__getattr__ = _lazy.attributes(__name__, {"models": "models", "plots": "plots"})
