"""The terms of the model ``pooled``, as one vector of coefficients."""

from collections.abc import Iterator, Mapping

import numpy as np

from uncounted.inference.pooling import effects as shared
from uncounted.inference.pooling.effects import once_a_job
from uncounted.inference.pooling.terms import Term
from uncounted.recapture.models.layout import Layout
from uncounted.recapture.stratified import StratifiedLists


class Effects(shared.Effects):
    """The terms of `pooled.pooled`. Its cells are a stratum's main and then its pair terms."""

    def __init__(self, data: StratifiedLists, priors: Mapping[str, float]) -> None:
        self.layout = Layout.of(data)
        super().__init__(self._terms(data, priors), self.layout.coords)

    def _terms(self, data: StratifiedLists, priors: Mapping[str, float]) -> Iterator[Term]:
        on, n, t = self.layout, len(data.strata), len(data.names)
        first, one = np.zeros((n, 1), dtype=int), np.ones((n, 1))
        lists, pairs = np.vsplit(np.eye(t * (t + 1) // 2), [t])
        effects, part = np.vstack([lists.sum(axis=0), lists]), np.arange(t + 1).clip(max=1)
        likely = [priors["all_scale"], priors["own_scale"]]

        yield Term("main", ("list",), lists, first, one, sd=priors["main_sd"], mean=np.zeros(t))
        every, sd = pairs.sum(axis=0)[None], priors["mu_scale"] / (t - 1)
        yield Term("mu", (), every, first, one, sd=sd, mean=np.zeros(1))
        scale = self.scale("pair_scale", priors["pair_scale"])
        yield Term("pair_z", ("pair",), pairs, first, one, scale=scale)
        if len(on.steps):  # A walk starts from zero, so the first period has no level of its own.
            walk = (on.period[:, None] - 1).clip(0), 1.0 * (on.period[:, None] > 0), len(on.steps)
            scale = self.scale("walk_scale", likely, "part")[part]
            yield Term("walk_z", ("effect", "step"), effects, *walk, scale=scale, steps=on.steps)
        for column in on.factors:
            name, placed = column.name, (column.of_stratum[:, None], one, len(column))
            scale = self.scale(f"{name}_scale", likely, "part")[part]
            yield Term(f"{name}_z", ("effect", name), effects, *placed, scale=scale, owner=column)
        scale = self.scale("stratum_pair_scale", priors["stratum_pair_scale"])
        yield Term("stratum_pair_z", ("pair", "stratum"), pairs, *placed, scale=scale, owner=column)


of = once_a_job(Effects)
