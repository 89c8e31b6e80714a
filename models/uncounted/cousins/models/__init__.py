"""The PyMC models. `explicit` has the definitions: start there.

The functions named here are their tuned forms, which `fit` samples. PyMC loads on first use.
"""

from typing import TYPE_CHECKING

from uncounted import _lazy

if TYPE_CHECKING:
    from uncounted.cousins.models import explicit
    from uncounted.cousins.models.tuned.forms import (
        latent,
        name_shares,
        names_given_rate,
        standard_effects,
        tilted_total,
        trend,
    )

__all__ = [
    "explicit",
    "latent",
    "name_shares",
    "names_given_rate",
    "standard_effects",
    "tilted_total",
    "trend",
]

__getattr__ = _lazy.attributes(
    __name__, {name: f"tuned.forms:{name}" for name in __all__} | {"explicit": "explicit"}
)
