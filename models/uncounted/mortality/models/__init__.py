"""The PyMC models. `explicit` has the definitions: start there.

The functions named here are their tuned forms, which `fit` samples. PyMC loads on first use.
"""

from typing import TYPE_CHECKING

from uncounted import _lazy

if TYPE_CHECKING:
    from uncounted.mortality.models import explicit
    from uncounted.mortality.models.tuned.forms import change_point, segmented_bayes, summed_over_k

__all__ = ["change_point", "explicit", "segmented_bayes", "summed_over_k"]

__getattr__ = _lazy.attributes(
    __name__, {name: f"tuned.forms:{name}" for name in __all__} | {"explicit": "explicit"}
)
