"""Bayesian and classical estimates, side by side, for demographers and epidemiologists."""

from typing import TYPE_CHECKING

from uncounted import _home, _lazy
from uncounted._version import __version__
from uncounted.errors import FitError, InputError, UncountedWarning

if TYPE_CHECKING:
    from uncounted import cousins, link, mortality, nsum, nuptiality, recapture
    from uncounted.inference.fit import Fit, load
    from uncounted.tables import read_table

__all__ = [
    "Fit",
    "FitError",
    "InputError",
    "UncountedWarning",
    "__version__",
    "cousins",
    "link",
    "load",
    "mortality",
    "nsum",
    "nuptiality",
    "read_table",
    "recapture",
]

_home.redirect_caches()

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
