"""The PyMC models. `explicit` has the definitions: start there.

The functions named here are their tuned forms, which `fit` samples. PyMC loads on first use.
"""

from typing import TYPE_CHECKING

from uncounted import _lazy

if TYPE_CHECKING:
    from uncounted.nuptiality.models import explicit
    from uncounted.nuptiality.models.tuned.forms import coale_mcneil, marriages_given_curve, smooth

__all__ = ["coale_mcneil", "explicit", "marriages_given_curve", "smooth"]

__getattr__ = _lazy.attributes(
    __name__, {name: f"tuned.forms:{name}" for name in __all__} | {"explicit": "explicit"}
)
