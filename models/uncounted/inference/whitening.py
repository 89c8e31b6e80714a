"""Hierarchical effects in coordinates that NUTS can sample without a funnel."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.tensor import TensorVariable


def whitened_normal(
    name: str, sd: TensorVariable, information: TensorVariable, shift: TensorVariable, dims: str
) -> TensorVariable:
    """The vector x ~ Normal(0, sd), where sd is itself uncertain.

    Suppose the log-likelihood is near ``shift @ x - x @ information @ x / 2``. The posterior of x
    is then near normal, with precision ``information + diag(sd ** -2)``, and the sampler moves x
    standardised by that normal at the current sd. This is the centred form where the data are
    strong and the non-centred form where they are weak, direction by direction. A poor
    approximation slows the sampler, and leaves prior and posterior exact.
    """
    # A transform sees only its variable's own parameters, so pm.Normal cannot carry the pilot.
    return pm.CustomDist(
        name,
        sd,
        information,
        shift,
        logp=lambda x, sd, *pilot: pm.logp(pm.Normal.dist(0, sd), x).sum(axis=-1),
        random=_random,
        support_point=lambda x, size, sd, *pilot: pt.zeros_like(sd),
        signature="(k),(k,k),(k)->(k)",
        transform=_Whitening(),
        dims=dims,
    )


def _random(
    sd: np.ndarray, *pilot: np.ndarray, rng: np.random.Generator, size: tuple[int, ...] | None
) -> np.ndarray:
    return rng.normal(0, sd, (*(size or ()), sd.shape[-1]))


class _Whitening(Transform):
    name = "whitened"
    ndim_supp = 1

    def forward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        sd, root, offset = _approximation(*inputs[-3:])
        return root.T @ (value / sd) - offset

    def backward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        sd, root, offset = _approximation(*inputs[-3:])
        return sd * pt.linalg.solve_triangular(root.T, value + offset, lower=False)

    def log_jac_det(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        sd, root, _ = _approximation(*inputs[-3:])
        return pt.log(sd).sum() - pt.log(pt.diagonal(root)).sum()


def _approximation(
    sd: TensorVariable, information: TensorVariable, shift: TensorVariable
) -> tuple[TensorVariable, TensorVariable, TensorVariable]:
    """In units of the prior sd, which keeps the matrix well conditioned as an sd nears 0."""
    root = pt.linalg.cholesky(pt.eye(sd.shape[0]) + sd[:, None] * information * sd)
    return sd, root, pt.linalg.solve_triangular(root, sd * shift, lower=True)
