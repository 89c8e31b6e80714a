"""Bayesian and classical estimates, side by side, for demographers and epidemiologists."""

from typing import TYPE_CHECKING

from uncounted import _lazy
from uncounted.errors import FitError, InputError, UncountedWarning

if TYPE_CHECKING:
    from uncounted import link, mortality, nsum, recapture
    from uncounted.inference.fit import Fit, load

__version__ = "0.1.0"
__all__ = [
    "Fit",
    "FitError",
    "InputError",
    "UncountedWarning",
    "link",
    "load",
    "mortality",
    "nsum",
    "recapture",
]

__getattr__ = _lazy.attributes(
    __name__,
    {
        "link": "link",
        "mortality": "mortality",
        "nsum": "nsum",
        "recapture": "recapture",
        "Fit": "inference.fit:Fit",
        "load": "inference.fit:load",
    },
)
