"""NUTS on our own models: by our compiler and its cache, or else by nutpie's."""

import sys
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from uncounted.errors import FitError
from uncounted.inference.samplers import stock
from uncounted.inference.settings import Effort
from uncounted.inference.spec import Draws

if TYPE_CHECKING:
    import pymc as pm


def sample(
    model: "pm.Model",
    name: str,
    effort: Effort,
    rng: np.random.Generator,
    progress: bool,
    unrecorded: Collection[str] = (),
) -> Draws:
    """Never pass a user's model: the cache's key does not see every edit that matters."""

    def announce() -> None:
        if progress:
            print(f"Compiling {name}, then sampling. That can take minutes ...", file=sys.stderr)

    try:
        from uncounted.inference.compiler import binding

        run = partial(stock.run, name=name, effort=effort, rng=rng, progress=progress)
        return binding.sample(model, name, effort, unrecorded, announce, run)
    except (FitError, MemoryError):
        raise
    except Exception as error:  # A library's private parts may change in any way.
        cause = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"
    announce()
    draws = stock.sampler(model, name, progress, unrecorded)(effort, rng)
    note = (
        f"uncounted's own compiler does not work with the libraries installed ({cause}), so nutpie "
        "compiled the model. The results are as good, but every run compiles again."
    )
    return replace(draws, notes=(note,))
