"""Coordinates in which a pooled model's posterior is nearly standard normal, whatever its scales.

The pilot's normal approximation to the likelihood is combined with the prior at the present scales,
and the sampler moves the standard scores of the result: first for the shared coefficients, and then
for each block given those. Factorising every block at every step would be slow, so blocks with like
amounts of data share one factor. A poor pilot slows the sampler, and leaves the posterior exact.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from uncounted.inference.pooling.normal import Arrow, Normal, prior_precision
from uncounted.inference.pooling.terms import Design

KINDS = 4
"""The blocks are sorted by their amount of data, and cut into this many runs."""

_LEAST_COUPLING = 0.4
"""A tie between the shared coefficients and the blocks that is weaker than this is left to NUTS."""


def coefficients(
    design: Design, scales: TensorVariable, near: np.ndarray, mode: np.ndarray, information: Arrow
) -> TensorVariable:
    """Add the coefficients, with their prior, to the open model.

    The pilot found the ``mode``, measured from the prior mean, at the scales ``near``.
    """
    n, prior = design.shared, prior_precision(design, design.prior_sd(near) ** -2.0)
    normal = Normal(information + prior)
    parts = [
        prior_precision(design, (design.scale == j) / design.sd**2) for j in (*range(len(near)), -1)
    ]
    precisions = pt.concatenate([scales**-2, [1.0]])

    def prior_now(name: str, matrices: list[np.ndarray]) -> TensorVariable:
        stacked, size = (
            np.reshape(matrices, (len(matrices), -1)),
            pm.Data(f"{name}_size", np.array(len(matrices[0]))),
        )
        filled = np.flatnonzero(stacked.any(axis=0))
        values = precisions @ pm.Data(name, stacked[:, filled])
        return (
            pt.zeros(size * size)[pm.Data(f"{name}_filled", filled)]
            .inc(values)
            .reshape((size, size))
        )

    centre = pm.Data("outer_mode", mode[:n])
    now = prior_now("outer_parts", [part.shared for part in parts])
    outer = _given_scales("outer", centre, normal.marginal - prior.shared, prior.shared, now)

    # Each block's mode moves with the shared coefficients. Only the strongest ties are followed.
    ties = (normal.local_root.mT @ information.cross).reshape(-1, n) @ normal.shared_root
    strength, along = np.linalg.eigh(ties.T @ ties)
    along = along[:, -max(int((strength > _LEAST_COUPLING**2).sum()), 2) :]
    moved = pm.Data("along", np.linalg.solve(normal.shared_root.T, along).T) @ (outer - centre)
    response = normal.response @ (normal.shared_root @ along)

    learnt = np.log1p(np.einsum("bii->bi", information.local) / np.diag(prior.local[0])).sum(axis=1)
    order, inner = np.argsort(learnt, kind="stable"), []
    now = prior_now("inner_parts", [part.local[0] for part in parts])
    for kind, blocks in enumerate(np.array_split(order, min(KINDS, design.blocks))):
        centre = pm.Data(f"mode_{kind}", mode[n:].reshape(design.blocks, -1)[blocks])
        pulled = pm.Data(f"response_{kind}", response[blocks].reshape(-1, along.shape[1])) @ moved
        known, centre = (
            information.local[blocks].mean(axis=0),
            centre + pulled.reshape(centre.shape),
        )
        inner.append(_given_scales(f"inner_{kind}", centre, known, prior.local[0], now))
    local = pt.concatenate(inner)[pm.Data("unsorted", np.argsort(order))]
    return with_prior(design, scales, pt.concatenate([outer, local.ravel()]))


def with_prior(design: Design, scales: TensorVariable, x: TensorVariable) -> TensorVariable:
    """Add the prior of coefficients that are measured from its mean, and record them."""
    learnt, precisions = design.scale.max() + 1, pt.concatenate([scales**-2, [1.0]])
    steps, walking = x, np.flatnonzero(design.previous >= 0)
    if len(walking):
        steps = x[pm.Data("walking", walking)].inc(-x[pm.Data("before", design.previous[walking])])
    which = design.scale % (learnt + 1)
    precision = precisions[pm.Data("which", which)] * pm.Data("precision", design.sd**-2.0)
    counts = pm.Data("counts", np.bincount(which, minlength=learnt + 1)[:-1] * 1.0)
    pm.Potential("prior", -(precision * steps**2).sum() / 2 - (counts * pt.log(scales)).sum())
    return pm.Deterministic("coefficients", pm.Data("mean", design.mean) + x)


def cells(design: Design, x: TensorVariable) -> TensorVariable:
    """`Design.cells`, for one draw."""
    split = design.common_slots
    common = x[pm.Data("common_index", design.index[0, :split])]
    # Strata that weight the common coefficients alike share one curve.
    kinds, kind = np.unique(design.value[:, :split], axis=0, return_inverse=True)
    curves = (pm.Data("kinds", kinds) * common) @ pm.Data("common_basis", design.basis[:split])
    curves = curves[pm.Data("kind", kind.ravel())]
    if split == len(design.basis):
        return curves
    value = pm.Data("value", design.value[:, split:])
    own = x[pm.Data("index", design.index[:, split:].ravel())].reshape(value.shape) * value
    return curves + own @ pm.Data("basis", design.basis[split:])


def _given_scales(
    name: str,
    centre: TensorVariable,
    information: np.ndarray,
    then: np.ndarray,
    now: TensorVariable,
) -> TensorVariable:
    """A vector of coefficients, or rows of them, whose mode was ``centre`` when the prior's
    precision was ``then``."""
    root = pt.linalg.cholesky(pm.Data(f"{name}_information", information) + now)
    z, shift = (
        pm.Flat(f"{name}_z", shape=centre.shape),
        centre @ pm.Data(f"{name}_then", information + then),
    )
    rows = centre.size / centre.shape[-1]
    pm.Potential(f"{name}_jacobian", -rows * pt.log(pt.diagonal(root)).sum())
    solve = pt.linalg.solve_triangular
    if centre.ndim == 1:
        return solve(root.T, solve(root, shift, lower=True) + z, lower=False)
    inverse = solve(root, pm.Data(f"{name}_eye", np.eye(len(then))), lower=True)
    return (shift @ inverse.T + z) @ inverse
