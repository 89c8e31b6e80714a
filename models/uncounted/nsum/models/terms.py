"""The terms of the model ``pooled``, as one vector of coefficients."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from uncounted.inference.pooling.effects import Effects, once_a_job
from uncounted.inference.pooling.terms import Term
from uncounted.nsum.data import PooledSurvey
from uncounted.strata import Factor


def coords(data: PooledSurvey) -> dict[str, Any]:
    whole = data.whole
    return {
        "stratum": data.strata.names[: len(data.strata)],
        "respondent": range(len(whole.answers)),
        "group": whole.groups,
        "hidden": whole.hidden,
    } | ({"with_tau": whole.with_tau} if whole.with_tau else {})


class Terms(Effects):
    """A stratum's cells are each group's log rate, less a known group's log share, and last the
    mean log degree of its respondents."""

    def __init__(self, data: PooledSurvey, priors: Mapping[str, float]) -> None:
        super().__init__(self._terms(data, priors), coords(data))

    def _terms(self, data: PooledSurvey, priors: Mapping[str, float]) -> Iterator[Term]:
        count, width = len(data.strata), len(data.whole.groups)
        groups, degree = np.vsplit(np.eye(width + 1), [width])
        hidden, strata = (
            groups[len(data.whole.known) :],
            Factor("stratum", self.coords["stratum"], np.arange(count)),
        )
        first, own, one = (
            np.zeros((count, 1), dtype=int),
            np.arange(count)[:, None],
            np.ones((count, 1)),
        )
        usual = np.full(len(hidden), np.log(priors["share_median"]))

        yield Term(
            "mu", (), degree, first, one, sd=priors["mu_sd"], mean=np.array([priors["mu_mean"]])
        )
        yield Term(
            "log_visible", ("hidden",), hidden, first, one, sd=priors["share_sd"], mean=usual
        )
        scale = self.scale("bias_scale", priors["bias_scale"])
        yield Term("bias_z", ("group",), groups, first, one, scale=scale)
        by_hidden = np.full(len(hidden), priors["share_scale"])
        chance = np.bincount(data.stratum)[:, None] ** -0.5
        for name, dims, basis, value, scale in (
            ("degree", (), degree, one, self.scale("degree_scale", priors["degree_scale"])),
            ("share", ("hidden",), hidden, one, self.scale("share_scale", by_hidden, "hidden")),
            ("local", ("group",), groups, one, self.scale("local_scale", priors["local_scale"])),
            ("sample", (), degree, chance, self.scale("sigma", priors["sigma_scale"])),
        ):
            yield Term(
                f"{name}_z", (*dims, "stratum"), basis, own, value, count, scale=scale, owner=strata
            )


of = once_a_job(Terms)
