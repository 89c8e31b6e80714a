"""The PyMC models. `explicit` has the definitions: start there.

The functions named here are their tuned forms, which `fit` samples. PyMC loads on first use.
"""

from typing import TYPE_CHECKING

from uncounted import _lazy

if TYPE_CHECKING:
    from uncounted.recapture.models import explicit
    from uncounted.recapture.models.tuned.forms import dirichlet, latent_class, loglinear

__all__ = ["dirichlet", "explicit", "latent_class", "loglinear"]

__getattr__ = _lazy.attributes(
    __name__, {name: f"tuned.forms:{name}" for name in __all__} | {"explicit": "explicit"}
)
