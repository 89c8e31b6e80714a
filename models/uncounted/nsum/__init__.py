"""How large is a hidden group, from "how many X do you know?"

data = nsum.read("survey.csv", groups="groups.csv", population=5_000_000)
fit = nsum.fit(data, model="group-bias", seed=1)
nsum.compare(data, fit)
"""

from typing import TYPE_CHECKING

from uncounted import _lazy
from uncounted.nsum import classical, models, quantities, simulate
from uncounted.nsum.data import PooledSurvey, Survey, from_dataset
from uncounted.nsum.findings.entry import analyse, compare
from uncounted.nsum.fitting.catalog import fit, from_draws, loo
from uncounted.nsum.reading import example, read

if TYPE_CHECKING:
    from uncounted.nsum import plots

__all__ = [
    "PooledSurvey",
    "Survey",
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
    "quantities",
    "read",
    "simulate",
]

__getattr__ = _lazy.attributes(__name__, {"plots": "plots"})
