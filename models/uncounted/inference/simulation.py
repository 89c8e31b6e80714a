"""What a problem tells a simulation study: how to make data like the user's, and what to score."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from uncounted.estimates import DRAW, Estimate
from uncounted.inference.spec import Data, Job

AS_FITTED = "as-fitted"
"""The scenario in which a posterior draw is the truth, unchanged."""

Truths = Mapping[str, ArrayLike]
Answers = Iterable[tuple[str, str, Estimate | list[Estimate]]]
"""A target's name, a method, and its estimate: one for each stratum if the target has them."""


@dataclass(frozen=True)
class Setting:
    scenario: str = AS_FITTED
    size: float = 1
    overlap: float = 1
    """For lists: a factor on everyone's odds of being on each."""


@dataclass(frozen=True)
class Target:
    """A quantity that is scored. It is one number, or one for each stratum."""

    title: str
    unit: Literal["people", "years", "share", "risk"]
    """People read it with errors in per cent of a number of people or of a risk, and in percentage
    points of a share."""
    variable: str
    at: Mapping[str, Any] = field(default_factory=dict)
    """The labels that select it from that variable of the posterior."""

    def draws(self, posterior: xr.Dataset, suffix: str = "") -> np.ndarray:
        """By chain, draw and stratum."""
        found = posterior[self.variable + suffix].sel(self.at).transpose(*DRAW, ...).to_numpy()
        return found.reshape(*found.shape[:2], -1)


@dataclass(frozen=True, kw_only=True)
class Simulator(Generic[Data]):
    scenarios: Mapping[str, str]
    """Beside `AS_FITTED`: each one's name, and what holds in it."""
    targets: Callable[[Data], Mapping[str, Target]]
    """By name, with the headline first."""
    simulate: Callable[[Job[Data], xr.Dataset, Setting, np.random.Generator], tuple[Data, Truths]]
    """From one draw, in one chain, to data and any truths that are not the draw's own."""
    classical: Callable[[Job[Data], float], Answers]
    """The closed forms, at a level."""
    has_overlap: bool = False


def scalars(draw: xr.Dataset) -> dict[str, Any]:
    """The variables of one draw, as arrays without chain and draw."""
    return {str(name): each.to_numpy()[0, 0] for name, each in draw.items()}
