"""Bayesian and classical estimates, side by side, for demographers and epidemiologists."""

from typing import TYPE_CHECKING

from uncounted import _lazy
from uncounted.errors import FitError, InputError, UncountedWarning

if TYPE_CHECKING:
    from uncounted import cousins, link, mortality, nsum, nuptiality, recapture
    from uncounted.inference.fit import Fit, load
    from uncounted.tables import read_table

__version__ = "0.1.0"
__all__ = [
    "Fit",
    "FitError",
    "InputError",
    "UncountedWarning",
    "cousins",
    "link",
    "load",
    "mortality",
    "nsum",
    "nuptiality",
    "read_table",
    "recapture",
]

__getattr__ = _lazy.attributes(
    __name__,
    {
        "cousins": "cousins",
        "link": "link",
        "mortality": "mortality",
        "nsum": "nsum",
        "nuptiality": "nuptiality",
        "recapture": "recapture",
        "Fit": "inference.fit:Fit",
        "load": "inference.fit:load",
        "read_table": "tables:read_table",
    },
)
