"""Hierarchical effects in coordinates that NUTS can sample without a funnel."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.tensor import TensorVariable

from uncounted.inference.frames import diagonalise, spread_at


def whitened_normal(
    name: str,
    known_sd: np.ndarray,
    tau: TensorVariable,
    information: np.ndarray,
    shift: np.ndarray,
    dims: str,
) -> TensorVariable:
    """A vector of Normal(0, sd) effects: the first have ``known_sd``, and the rest share ``tau``.

    The sampler moves the z of their `Frame`. This is the centred form where the data are strong
    and the non-centred form where they are weak, direction by direction. A poor ``information``
    and ``shift`` slow the sampler, and leave the posterior exact.
    """
    frame = diagonalise(known_sd, information, shift)
    pooled = np.arange(len(shift)) >= len(known_sd)
    sd = pm.Data(f"{name}_known_sd", np.append(known_sd, np.zeros(pooled.sum()))) + pooled * tau
    spread = spread_at(tau, pm.Data(f"{name}_share", frame.share))
    # A transform sees only its variable's own parameters, so pm.Normal cannot carry these.
    return pm.CustomDist(
        name,
        sd,
        pm.Data(f"{name}_basis", frame.basis),
        pm.Data(f"{name}_inverse", np.linalg.inv(frame.basis)),
        pm.Data(f"{name}_log_det", frame.log_det),
        pm.Data(f"{name}_pull", frame.pull) * spread**2,
        spread,
        signature="(k),(k,k),(k,k),(),(k),(k)->(k)",
        logp=lambda x, sd, *_: -((x / sd) ** 2 / 2 + pt.log(sd) + np.log(2 * np.pi) / 2).sum(-1),
        random=_random,
        support_point=lambda x, size, sd, basis, inverse, log_det, centre, spread: basis @ centre,
        transform=_Whitening(),
        dims=dims,
    )


def _random(
    sd: np.ndarray, *_: np.ndarray, rng: np.random.Generator, size: tuple[int, ...] | None
) -> np.ndarray:
    return rng.normal(0, sd, (*(size or ()), sd.shape[-1]))


class _Whitening(Transform):
    """x = basis @ (centre + spread z)"""

    name = "whitened"
    ndim_supp = 1

    def forward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        *_, inverse, _, centre, spread = inputs
        return (inverse @ value - centre) / spread

    def backward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        *_, basis, _, _, centre, spread = inputs
        return basis @ (centre + spread * value)

    def log_jac_det(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        *_, log_det, _, spread = inputs
        return log_det + pt.log(spread).sum()
