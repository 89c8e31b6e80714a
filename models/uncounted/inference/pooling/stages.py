"""Coordinates for NUTS that need no factorising, for a model whose blocks are wide or unlike.

The coefficients that share a scale are a stage. Each stage is standardised given the stages before
it, at its own present scale, with those after it summed out at the pilot's. That suits scales whose
priors keep them from zero; `coordinates` follows all the scales at once.
"""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from scipy import linalg

from uncounted.inference.pooling.normal import Normal, prior_precision
from uncounted.inference.pooling.pilot import Pilot


@dataclass(frozen=True)
class _Stage:
    """By block. The stage's coefficients are ``axes`` times weights that are independent given the
    earlier stages, with the precision ``learnt`` plus the prior's, which the pilot has at 1."""

    scale: int
    places: np.ndarray
    axes: np.ndarray
    learnt: np.ndarray
    ties: np.ndarray
    """Minus the weights' precision times their mean, from all the block's coefficients in their
    own order, and then from what is given. Only the earlier stages' columns count."""


def coefficients(pilot: Pilot, scales: TensorVariable) -> TensorVariable:
    """Measured from their prior mean."""
    design, mode, information, n = pilot.design, pilot.mode, pilot.information, pilot.design.shared
    prior = prior_precision(design, design.prior_sd(pilot.scales) ** -2.0)
    precision = information + prior
    marginal = Normal(precision).marginal
    stiffening = pt.concatenate([(pm.Data("pilot_scales", pilot.scales) / scales) ** 2, [1.0]])

    rows = np.column_stack([marginal, marginal @ mode[:n]])[None]
    outer = _shared(_stages(rows, prior.shared, design.scale[:n]), stiffening)
    shift = precision.local @ mode[n:].reshape(design.blocks, -1, 1)
    shift += precision.cross @ mode[:n, None]
    rows = np.concatenate([precision.local, precision.cross, shift], axis=-1)
    stages = _stages(rows, prior.local[0], design.scale[n : n + design.width])
    return pt.concatenate([outer, _blocks(stages, stiffening, outer)])


def _stages(rows: np.ndarray, prior: np.ndarray, scale: np.ndarray) -> list[_Stage]:
    """A block's mode x solves ``rows @ [x, given, -1] = 0``. Fixed priors come last."""
    rows, left = rows.copy(), np.ones(len(scale), dtype=bool)
    stages: list[_Stage] = []
    for j in sorted(set(scale.tolist()), key=lambda j: (j < 0, j), reverse=True):
        own = np.flatnonzero(scale == j)
        left &= scale != j
        earlier = np.flatnonzero(left)
        white = np.linalg.inv(np.linalg.cholesky(prior[np.ix_(own, own)]))
        values, vectors = np.linalg.eigh(white @ rows[:, own][..., own] @ white.T)
        axes = white.T @ vectors
        ties = axes.mT @ rows[:, own]
        # Sum this stage out of the earlier ones' equations: a Schur complement. Along its axes, its
        # precision is the diagonal of ``values``.
        coupling = ties[..., earlier].mT
        response = ties / values[..., None]
        rows[:, earlier] -= coupling @ response
        ties[..., np.flatnonzero(~left)] = 0
        stages.insert(0, _Stage(j, own, axes, (values - 1).clip(0), ties))
    return stages


def _shared(stages: list[_Stage], stiffening: TensorVariable) -> TensorVariable:
    """In one triangular solve, so that any number of stages compiles to the same code."""
    places = np.concatenate([stage.places for stage in stages])
    axes = linalg.block_diag(*(stage.axes[0] for stage in stages))[np.argsort(places)]
    ties = np.vstack([stage.ties[0] for stage in stages])
    scale = np.concatenate([np.full(len(stage.places), stage.scale) for stage in stages])
    learnt = np.concatenate([stage.learnt[0] for stage in stages])
    precision, z = _standard("outer", learnt, stiffening[pm.Data("outer_scale", scale)])
    shift = pm.Data("outer_shift", ties[:, -1]) + z * pt.sqrt(precision)
    lower = pm.Data("outer_ties", ties[:, :-1] @ axes) / precision[:, None]
    lower += pm.Data("outer_eye", np.eye(len(axes)))
    return pm.Data("outer_axes", axes) @ pt.linalg.solve_triangular(
        lower, shift / precision, lower=True
    )


def _blocks(
    stages: list[_Stage], stiffening: TensorVariable, outer: TensorVariable
) -> TensorVariable:
    """The blocks' coefficients, end to end."""
    places = np.concatenate([stage.places for stage in stages])
    found: list[TensorVariable] = []
    for i, stage in enumerate(stages):
        at, given = f"inner_{i}", stage.ties[..., len(places) : -1].reshape(stage.learnt.size, -1)
        prior = stiffening[pm.Data(f"{at}_scale", np.array(stage.scale))]
        precision, z = _standard(at, stage.learnt, prior)
        pull = (pm.Data(f"{at}_given", given) @ outer).reshape(precision.shape)
        if i:
            earlier = stage.ties[..., np.concatenate([each.places for each in stages[:i]])]
            pull += _times(pm.Data(f"{at}_earlier", earlier), pt.concatenate(found, axis=1))
        mean = (pm.Data(f"{at}_shift", stage.ties[..., -1]) - pull) / precision
        weights = mean + z / pt.sqrt(precision)
        found.append(_times(pm.Data(f"{at}_axes", stage.axes), weights))
    return pt.concatenate(found, axis=1).T[pm.Data("unsorted", np.argsort(places))].T.ravel()


def _standard(
    name: str, learnt: np.ndarray, prior: TensorVariable
) -> tuple[TensorVariable, TensorVariable]:
    """A stage's precision and its standard scores. Their shape comes from the data alone, since
    PyMC 5 writes that of a sum in either order, which would change the cache's key."""
    known = pm.Data(f"{name}_learnt", learnt)
    pm.Potential(f"{name}_jacobian", -pt.log(known + prior).sum() / 2)
    return known + prior, pm.Flat(f"{name}_z", shape=known.shape)


def _times(matrices: TensorVariable, vectors: TensorVariable) -> TensorVariable:
    return (matrices * vectors[:, None]).sum(axis=-1)
