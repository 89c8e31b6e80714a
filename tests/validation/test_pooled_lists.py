"""Real lists with strata: each list in turn is a population, in every stratum and in all."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

from uncounted import FitError, InputError, recapture
from uncounted.estimates import interval_score
from uncounted.recapture.data import tabulate
from validation.fitting import interval
from validation.records import record

pytestmark = pytest.mark.slow

LEAST_POPULATION = 20
STUDIES = {
    "brighton": ["sex", "age"],
    "gaza": ["gender", "age_group"],
    "philippines": ["city", "perp"],
    "scotland": ["Region", "Gender", "Age"],
    "spina_bifida": ["eth"],
}
NOTHING = [np.nan] * 3


def read(reference, name):
    return recapture.read(reference / "recapture" / "strata" / f"{name}.csv", pool=STUDIES[name])


def alone(data, rows):
    """Draws of the total of some rows by ``dirichlet``, as under ``--by``."""
    with suppress(InputError, FitError):
        table = tabulate(data.names, data.histories[rows], data.counts[rows])
        return recapture.fit(table, progress=False).posterior["total"].values.ravel()[:8000]


def estimates(data, position):
    """Each method's estimate and limits over the truth. Under ``--by``, a stratum with no answer
    adds the people seen there, and the unplaced drop out."""
    part, count = data.within(data.names[position]), len(data.strata)
    fit = recapture.fit(part, progress=False)
    assert fit.diagnostics.ok
    added, truths = np.zeros(8000), (data.placed @ data.cells.histories)[:, position]
    for name, truth in zip(data.strata.names[:count], truths, strict=True):
        pooled = apart = NOTHING
        if name in part.strata.names:
            rows = part.rows_of(part.strata.position(name))
            pooled, draws = interval(fit.posterior["total"].sel(stratum=name)), alone(part, rows)
            apart = NOTHING if draws is None else interval(draws)
            added += part.counts[rows].sum() if draws is None else draws
        if truth:
            yield "strata", name, "pooled", *np.divide(pooled, truth)
            yield "strata", name, "--by", *np.divide(apart, truth)
    whole = alone(part, part.counts > 0)
    for method, draws in (
        ("pooled", fit.posterior["total_margin"].sel(margin="all")),
        ("--by", added if added.std() else None),
        ("dirichlet, strata ignored", whole),
    ):
        found = NOTHING if draws is None else interval(draws)
        yield "totals", "all", method, *np.divide(found, data.whole.overlap.sizes[position])


@pytest.fixture(scope="module")
def scores(reference):
    rows = []
    for study in STUDIES:
        data = read(reference, study)
        for position in np.flatnonzero(data.whole.overlap.sizes >= LEAST_POPULATION):
            rows += [(study, position, *row) for row in estimates(data, position)]
    keys = ["study", "list", "level", "stratum"]
    table = pd.DataFrame(rows, columns=[*keys, "method", "estimate", "lower", "upper"])
    estimate, lower, upper = (np.log(table[end]) for end in ("estimate", "lower", "upper"))
    answered = estimate.notna()
    shared = answered.groupby([table[key] for key in keys]).transform("all")
    table = table.assign(
        answered=answered,
        held=(1.0 * ((lower <= 0) & (upper >= 0))).where(answered),
        shared=shared,
        error=estimate.abs().where(shared),
        width=(upper - lower).where(shared),
        score=interval_score(lower, upper, 0).where(shared),
    )
    counts = {name: (name, "sum") for name in ("answered", "shared")}
    means = {name: (name, "mean") for name in ("held", "error", "width", "score")}
    scores = table.groupby(["level", "method"], sort=False).agg(
        of=("answered", "size"), **counts, **means
    )
    record("pooled_lists", "each list", scores.reset_index())
    return scores


def test_pooled_strata_are_held_and_score_better_than_separate_fits(scores):
    assert scores.loc[("strata", "pooled"), "held"] >= 0.9
    assert scores.loc[("strata", "pooled"), "score"] < scores.loc[("strata", "--by"), "score"]


def test_pooled_totals_are_held_and_nearer_than_with_the_strata_ignored(scores):
    totals = scores.loc["totals"]
    assert totals.loc["pooled", "held"] >= 0.9
    assert totals.loc["pooled", "error"] < totals.loc["dirichlet, strata ignored", "error"]


def test_the_philippines_beside_the_published_total(reference):
    fit = recapture.fit(read(reference, "philippines"), progress=False)
    found = {
        method: interval(fit.posterior[name].sel(margin="all"))
        for method, name in (("pooled", "total_margin"), ("pooled-strict", "total_margin_strict"))
    }
    table = pd.DataFrame(found, ["estimate", "lower", "upper"]).T
    record("philippines", "total", table.reset_index(names="method"))
    assert fit.diagnostics.ok
    assert ((table["lower"] < 2841) & (table["upper"] > 2841)).all()
