"""The model ``pooled``: its two forms, and what is made of its draws."""

from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import uncounted
from uncounted import InputError, recapture
from uncounted.inference import compat
from uncounted.recapture.models.patterns import Groups, as_seen, strict_odds
from uncounted.recapture.models.tuned import _log_sums
from uncounted.tables import example_path

TESTS = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def data():
    return recapture.pooled_example()


@pytest.fixture(scope="module")
def fit(data):
    return recapture.fit(data, progress=False, prior_predictive=True)


@pytest.fixture(scope="module")
def rows(data, fit):
    table = recapture.compare(data, fit)
    names = [uncounted.words.stratum_name(label) or "all" for label in table["stratum"]]
    return table.assign(stratum=names).set_index(["quantity", "method", "stratum"]).sort_index()


def as_draws(arrays):
    return xr.Dataset(
        {n: (("chain", "draw", *[f"{n}_place"][: v.ndim - 2]), v) for n, v in arrays.items()}
    )


def test_many_lists_in_batches_give_the_plain_sums(evaluate):
    lists = dict.fromkeys("abcdefghijk", 0.3)
    table = recapture.simulate.strata(900, {"place": ["p", "q", "r"]}, lists, spread=0, seed=0)
    table["a"], table["b"] = (
        table["a"].mask(table.place == "q"),
        table["b"].mask(table.place != "q"),
    )
    data = recapture.read(table[table[list(lists)].any(axis=1)], pool="place")
    features, theta = data.cells.loglinear_design(), np.random.default_rng(0).normal(size=(3, 66))
    with pm.Model() as model:
        sums = _log_sums(data, features, pm.Flat("theta", shape=theta.shape))
    assert "features_1" in model.named_vars
    plain = np.log((np.exp(theta @ features.T) * data.possible).sum(axis=1))
    np.testing.assert_allclose(evaluate(model, [sums], {"theta": theta})[0], plain)


def bushehr_with(idle):
    """Bushehr, and the same people in a place where some of the lists did not work."""
    cells = recapture.example().cells
    whole = pd.DataFrame(cells.histories, columns=list("abc")).assign(count=cells.counts)
    working = [name for name in "abc" if name not in idle]
    part = whole.groupby(working, as_index=False)["count"].sum().iloc[1:]
    both = pd.concat([whole.assign(place="p"), part.assign(place="q")])
    return recapture.read(both, pool="place"), np.tile(cells.counts / 5, (2, 1))


@pytest.mark.parametrize("idle", ["a", "b", "c", "ab", "ac", "bc"])
def test_a_list_that_did_not_work_is_summed_out(idle):
    data, table = bushehr_with(idle)
    np.testing.assert_allclose(as_seen(data, table) * 5, data.placed)
    with np.errstate(all="ignore"):
        totals = data.placed.sum(axis=1) * (1 + strict_odds(data, table, np))
    counts = data.placed[1][data.possible[1]]
    petersen = len(idle) == 1 and (counts[0] + counts[2]) * (counts[1] + counts[2]) / counts[2]
    np.testing.assert_allclose(totals, [660.22, petersen or 660.22], rtol=1e-4)


def test_where_the_formula_has_no_answer_the_other_strata_give_its_ratio():
    data, table = bushehr_with("")
    table[1] = [0, 0, 0, 9, 0, 0, 0]
    with np.errstate(all="ignore"):
        missed = strict_odds(data, table, np) * table.sum(axis=1)
    np.testing.assert_allclose(missed, (660.22 - 641) / 5, rtol=1e-3)


def test_a_lone_list_among_too_many_to_sum_over_is_refused():
    lists = dict.fromkeys("abcdefghijk", 0.3)
    table = recapture.simulate.strata(900, {"place": ["p", "q"]}, lists, spread=0, seed=0)
    for name in "bcdefghijk":
        table[name] = table[name].mask(table.place == "q")
    data = recapture.read(table[table[list(lists)].any(axis=1)], pool="place")
    with pytest.raises(InputError, match="Only one list worked in place=q"):
        recapture.models.explicit.pooled(data)


@pytest.mark.thorough
def test_pymcs_own_functions_work_given_our_fit(data, fit, caplog):
    model, idata = recapture.models.explicit.pooled(data), fit.to_arviz().isel(draw=slice(25))
    assert "region_z" in pm.model_to_graphviz(model).source
    assert not model.potentials
    assert fit.predicts("count", "prior")
    quick = {"progressbar": False, "model": model}
    free = fit.posterior[[v.name for v in model.free_RVs]].isel(draw=slice(25))
    theirs = pm.compute_deterministics(free, compile_kwargs={"mode": "FAST_COMPILE"}, **quick)
    np.testing.assert_allclose(theirs["odds"], fit.posterior["odds"][:, :25], rtol=1e-3)
    with caplog.at_level("INFO", "pymc"):
        result = pm.sample_posterior_predictive(
            idata, random_seed=0, compile_kwargs={"mode": "FAST_COMPILE"}, **quick
        )
    assert "Sampling: [count]" in caplog.text
    simulated = compat.group(result, "posterior_predictive")["count"].stack(n=("chain", "draw"))
    gap = (Groups.of(data).counts - simulated.mean("n")) / (0.5 + simulated.std("n"))
    assert (gap**2).mean() < 1
    quick |= {"extend_inferencedata": False, "compile_kwargs": {"mode": "FAST_COMPILE"}}
    assert np.isfinite(pm.compute_log_likelihood(idata, **quick)["count"]).all()


@pytest.mark.thorough
def test_the_example_finds_its_truth_and_loses_no_one(data, fit, rows):
    assert fit.diagnostics.ok
    assert not fit.notes
    totals = rows.loc["total"].xs("all", level="stratum")
    strict, loose = totals.loc["pooled-strict"], totals.loc["pooled"]
    assert loose.lower < strict.lower < 6000 < strict.upper < loose.upper
    draws = fit.posterior
    assert (draws["seen"].sum("stratum") == data.seen).all()
    assert (draws["listed"].sum("stratum") == data.whole.overlap.sizes).all()
    assert (draws["total"] >= draws["seen"]).all()
    hills = draws["total"].sel(stratum=draws["stratum"].str.contains("hills")).sum("stratum")
    assert (hills == draws["total_margin"].sel(margin="region=hills")).all()
    share = (hills / draws["total"].sum("stratum")).median().item()
    assert rows.loc["share", "pooled", "region=hills"]["estimate"].item() == pytest.approx(share)
    for quantity in ("seen", "total", "missed", "share", "completeness"):
        assert set(rows.loc[quantity, "pooled"].dropna(subset="upper").index) == {
            *data.strata.names
        }


@pytest.mark.thorough
def test_the_doubt_does_not_average_away(fit):
    missed = fit.posterior["total"] - fit.posterior["seen"]
    assert 0.8 < np.log(missed.sum("stratum")).std() < 1


@pytest.mark.thorough
def test_the_unknown_are_counted_and_the_total_is_given_without_them(data, fit, rows):
    table = pd.read_csv(example_path("simulated_lists.csv"))
    unknown = table.loc[table["age"].isna(), "count"].sum()
    assert rows.loc["unknown", "observed", "all"]["estimate"].tolist() == [unknown, 0, 0, unknown]
    rest = recapture.read(table.dropna(subset="age"), pool=["region", "age"])
    plain = recapture.classical.sample_coverage(rest.whole).total.estimate
    without = rows.loc["total_without_unknown"]["estimate"]
    assert without["sample-coverage"].item() == plain
    assert without["pooled-strict"].item() == pytest.approx(plain, rel=0.03)
    assert f"includes {unknown} whose age is unknown" in " ".join(
        recapture.analyse(data, fit).remarks
    )


@pytest.mark.thorough
def test_large_strata_rest_on_their_own_people(data, rows):
    weight = rows.loc["own_weight", "pooled"]["estimate"][data.strata.names[:24]]
    assert stats.spearmanr(weight, data.placed.sum(axis=1)).statistic > 0.7
    assert weight.min() < 0.5 < 0.9 < weight.max()


@pytest.mark.thorough
def test_a_users_model_needs_only_the_odds(data, fit):
    mine = recapture.from_draws(data, fit.posterior[["odds"]], name="mine")
    ours, theirs = (
        each.posterior["total_margin"].median(("chain", "draw")) for each in (fit, mine)
    )
    np.testing.assert_allclose(theirs, ours, rtol=0.02)
    assert "by mine" in recapture.analyse(data, mine).answer
    with pytest.raises(InputError, match=r"'odds', with dims \(stratum: 24\)"):
        recapture.from_draws(data, fit.posterior[["mu"]])


@pytest.mark.thorough
def test_the_report_and_the_saved_fit(data, fit, tmp_path):
    recapture.analyse(data, fit).write(tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert page.index("The total is about") < page.index("listing sortable")
    loaded = uncounted.load(tmp_path / "pooled.nc")
    assert loaded.idata.identical(fit.idata)
    assert repr(loaded.data) == repr(data)
    assert recapture.loo(loaded)["elpd"].item() == pytest.approx(recapture.loo(fit)["elpd"].item())


def test_format_2_opens():
    fit = uncounted.load(TESTS / "saved" / "format2_pooled_lists.nc")
    assert "by pooled): the lists saw 501" in recapture.analyse(fit.data, fit).answer


@pytest.mark.thorough
def test_a_stratum_with_no_overlap_gets_a_total_and_the_check_runs(cli_json):
    path = TESTS / "cases" / "recapture" / "strata_one_without_overlap.csv"
    table = pd.DataFrame(cli_json("recapture", path, "--pool", "region", "--check")["estimates"])
    east, whole = (
        table[[s == label for s in table["stratum"]]] for label in ({"region": "east"}, None)
    )
    assert whole.query("quantity == 'seen'")["estimate"].tolist() == [501]
    assert east.query("quantity == 'total' and method == 'pooled'")["lower"].item() > 65
    north = table[[s == {"region": "north"} for s in table["stratum"]]].query(
        "quantity == 'known_size'"
    )
    truth, found = (north[north["method"] == m].set_index("index") for m in ("observed", "pooled"))
    assert truth["estimate"].tolist() == [116, 117, 95]
    assert truth["estimate"].between(found["lower"], found["upper"]).all()
