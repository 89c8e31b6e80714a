"""The PyMC models. `explicit` has the definitions: start there.

The functions named here are their tuned forms, which `fit` samples. PyMC loads on first use.
"""

from typing import TYPE_CHECKING

from uncounted import _lazy

if TYPE_CHECKING:
    from uncounted.nsum.models import explicit
    from uncounted.nsum.models.tuned.forms import (
        barrier,
        biased_model,
        combined,
        degree,
        group_bias,
        paper_model,
        recall,
        transmission,
    )

__all__ = [
    "barrier",
    "biased_model",
    "combined",
    "degree",
    "explicit",
    "group_bias",
    "paper_model",
    "recall",
    "transmission",
]

__getattr__ = _lazy.attributes(
    __name__, {name: f"tuned.forms:{name}" for name in __all__} | {"explicit": "explicit"}
)
