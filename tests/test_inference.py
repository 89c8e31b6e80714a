from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import uncounted
from uncounted import InputError, UncountedWarning, recapture
from uncounted.files import replacing
from uncounted.inference import compat, importance, loo, sampling
from uncounted.inference.diagnostics import Diagnostics, convergence
from uncounted.inference.fit import FORMAT_VERSION
from uncounted.inference.settings import Effort
from uncounted.inference.spec import PoorApproximation, Sampler
from uncounted.recapture.catalog import CATALOG
from uncounted.recapture.models import exact

SAVED = Path(__file__).parent / "saved"
GOOD = Diagnostics("m", "nuts", 1.01, 400, 400, 0, 1.0)


def chains(values):
    return xr.Dataset({"x": (("chain", "draw"), values), "fixed": (("chain", "draw"), 0 * values)})


@pytest.fixture(scope="module")
def fit():
    return recapture.fit(recapture.example(), seed=7, draws=250, prior_predictive=True)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"r_hat": 1.011}, "chains disagree"),
        ({"r_hat": np.nan}, "chains disagree"),
        ({"ess_bulk": 399}, "too few"),
        ({"ess_tail": 399}, "too few"),
        ({"divergences": 1}, "1 divergent step "),
    ],
)
def test_each_limit_fails_a_fit(change, words):
    bad = replace(GOOD, **change)
    assert GOOD.ok
    assert not bad.ok
    assert words in bad.verdict


def test_convergence_tells_good_chains_from_bad():
    noise = np.random.default_rng(0).normal(size=(4, 1000))
    r_hat, bulk, tail = convergence(chains(noise))
    assert r_hat < 1.005
    assert min(bulk, tail) > 3000
    assert convergence(chains(noise + np.array([[0], [0], [0], [1]])))[0] > 1.05
    assert convergence(chains(noise.cumsum(axis=1)))[1] < 50
    assert np.isnan(convergence(chains(np.where(noise > 3, np.nan, noise)))).all()


@pytest.mark.parametrize(("bad_attempts", "ok"), [(0, True), (1, True), (2, False)])
def test_a_failed_fit_is_retried_once_with_more_effort(bad_attempts, ok):
    efforts = []

    def sampler(job, effort, rng):
        efforts.append(effort)
        draws = exact.posterior(job, effort, rng)
        diverging = xr.full_like(draws.values["xi"], len(efforts) <= bad_attempts, dtype=bool)
        return replace(draws, stats=diverging.to_dataset(name="diverging"))

    spec = replace(
        CATALOG.single.models["dirichlet"], samplers={"exact": Sampler(sampler, Effort())}
    )
    fit = sampling.run(spec, recapture.example(), draws=500)
    assert (fit.diagnostics.ok, fit.diagnostics.retried) == (ok, bad_attempts > 0)
    assert [effort.draws for effort in efforts] == [500, 1500][: bad_attempts + 1]
    assert bool(fit.warnings) != ok


def test_a_failed_fit_warns_wherever_it_is_used(tmp_path):
    data = recapture.example()
    with pytest.warns(UncountedWarning, match="Do not quote"):
        fit = recapture.fit(data, draws=10)
    with pytest.warns(UncountedWarning, match="Do not quote"):
        recapture.compare(data, fit)
    fit.save(tmp_path / "fit.nc")
    with pytest.warns(UncountedWarning, match="Do not quote"):
        uncounted.load(tmp_path / "fit.nc")


def test_the_seed_decides_the_draws(fit):
    again, other = (recapture.fit(fit.data, seed=seed, draws=250) for seed in (7, 8))
    assert again.posterior.equals(fit.posterior)
    assert not other.posterior.equals(fit.posterior)


def test_different_data_under_one_seed_have_independent_draws():
    first, second = (
        recapture.fit(recapture.simulate.lists(500, seed=seed)).posterior["total"]
        for seed in (0, 1)
    )
    assert abs(xr.corr(first, second)) < 0.05


def test_models_differing_in_more_than_data_are_compiled_apart():
    from uncounted.inference.compiler.graphs import Graphs

    def key(build, data, **priors):
        return Graphs.of(build(data, **priors)).key

    few, many = (recapture.simulate.lists(n, [p] * 3, seed=0) for n, p in [(500, 0.2), (900, 0.7)])
    tuned, explicit = recapture.models.dirichlet, recapture.models.explicit.dirichlet
    assert key(tuned, few) == key(tuned, many, sensitivity=0.5)
    # The explicit model holds its priors as constants, in a graph of the same shapes.
    assert key(explicit, few) == key(explicit, few) != key(explicit, few, sensitivity=0.5)


def test_a_saved_fit_comes_back_whole(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = uncounted.load(tmp_path / "fit.nc")
    assert loaded.idata.identical(fit.idata)
    for name in ("problem", "model", "name", "priors", "seed", "effort", "diagnostics", "versions"):
        assert getattr(loaded, name) == getattr(fit, name)
    assert recapture.compare(loaded.data, loaded).equals(recapture.compare(fit.data, fit))
    loaded.save(tmp_path / "fit.nc")
    assert uncounted.load(tmp_path / "fit.nc").idata.identical(fit.idata)
    assert "total" in compat.arviz().summary(loaded.to_arviz(), var_names=["total"]).index


@pytest.mark.parametrize("pymc", [5, 6])
@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_released_format_opens(version, pymc):
    fit = uncounted.load(SAVED / f"format{version}_recapture_pymc{pymc}.nc")
    assert fit.versions["pymc"].startswith(f"{pymc}.")
    assert (fit.model, fit.seed, fit.priors["sensitivity"]) == ("loglinear", 3, 0.25)
    assert fit.data.seen == 641
    assert {"posterior", "sample_stats", "posterior_predictive"} <= set(fit.idata.children)
    assert fit.name == ("loglinear", "loglinear, doubt 0.25")[version > 1]
    assert f"by {fit.name}" in recapture.analyse(fit.data, fit).answer


@pytest.mark.parametrize(
    ("problem", "answer"),
    [
        ("mortality", "at birth is 81.4"),
        ("nsum", "by group-bias"),
        ("cousins", "by trend"),
        ("nuptiality", "by smooth"),
    ],
)
def test_every_problems_released_input_opens(problem, answer):
    """These files were cut down to six draws."""
    fit = uncounted.load(SAVED / f"format1_{problem}_pymc6.nc")
    assert answer in getattr(uncounted, problem).analyse(fit.data, fit).answer


def test_format_3_counts_the_values_that_were_summed_over():
    fit = uncounted.load(SAVED / "format3_recapture_pymc6.nc")
    assert (fit.data.seen, fit.data.summed.over) == (641, {"clerk": 2})
    assert recapture.analyse(fit.data, fit).answer.startswith("Summed over clerk (2 values).")


def test_files_that_are_not_fits_are_refused(fit, write, tmp_path):
    with pytest.raises(InputError, match="no such file"):
        uncounted.load(tmp_path / "absent.nc")
    with pytest.raises(InputError, match="not a saved fit"):
        uncounted.load(write("a,b\n"))
    tree = fit.idata.copy()
    tree.to_netcdf(tmp_path / "plain.nc", engine="h5netcdf")
    with pytest.raises(InputError, match="not a fit saved by uncounted"):
        uncounted.load(tmp_path / "plain.nc")
    tree.attrs = {"uncounted_fit": "{}", "uncounted_format_version": FORMAT_VERSION + 1}
    tree.to_netcdf(tmp_path / "future.nc", engine="h5netcdf")
    with pytest.raises(InputError, match="Upgrade"):
        uncounted.load(tmp_path / "future.nc")


def test_an_interrupted_write_leaves_the_old_file(write, tmp_path):
    path = write("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_the_worst_r_hat_and_ess_are_those_of_arviz():
    noise = np.random.default_rng(0).normal(size=(2, 3, 200, 4))
    values = {"wide": noise[0] * [[[1]], [[1]], [[4]]], "slow": noise[1].cumsum(axis=1)}
    draws = xr.Dataset({name: (("chain", "draw", "age"), each) for name, each in values.items()})
    az = compat.arviz()
    theirs = az.rhat(draws), az.ess(draws), az.ess(draws, method="tail", prob=(0.05, 0.95))
    r_hat, bulk, tail = (each.to_array() for each in theirs)
    ours = convergence(draws.assign(radix=xr.ones_like(draws["wide"])))
    assert ours == pytest.approx([*map(float, (r_hat.max(), bulk.min(), tail.min()))])


def test_an_observation_that_is_certain_is_scored_without_a_tail():
    values = np.random.default_rng(0).normal(-1, 0.1, size=(2, 500, 3))
    values[..., 1], values[..., 2] = -0.5, values[..., 2].clip(-1)
    score = loo.psis(xr.DataArray(values, dims=("chain", "draw", "cell")))
    assert score.elpd == pytest.approx(-np.log(np.exp(-values).mean(axis=(0, 1))), abs=1e-3)
    assert score.pareto_k[1:].tolist() == [0, 0]


def test_importance_resampling_corrects_a_proposal_or_says_that_it_cannot():
    rng = np.random.default_rng(0)
    x = rng.normal(size=8000)
    chosen, pareto_k, effective = importance.resample(0.5 * x, Effort(), rng)
    assert x[chosen].mean() == pytest.approx(0.5, abs=3 / np.sqrt(effective))
    assert pareto_k < 0.5
    with pytest.raises(PoorApproximation, match="Pareto k"):
        importance.resample(0.49 * x**2 + 2 * x, Effort(), rng)


def test_pareto_smoothing_takes_log_weights_with_their_own_sign():
    """ArviZ 1 negates what it is given, and ArviZ 0.23 does not."""
    log_weights = np.log(np.random.default_rng(0).pareto(2, 100_000) + 1)
    smoothed, k = compat.pareto_smoothed(log_weights)
    assert k == pytest.approx(1 / 2, abs=0.1)  # The inverses are bounded, and have a k below 0.
    untouched = log_weights < np.quantile(log_weights, 0.9)
    assert np.ptp((smoothed - log_weights)[untouched]) < 1e-9


@pytest.mark.parametrize("path", sorted(SAVED.glob("*.csv")), ids=lambda path: path.stem)
def test_a_released_pooled_fit_gives_the_table_beside_it(path):
    fit = uncounted.load(path.with_suffix(".nc"))
    table = getattr(uncounted, fit.problem).compare(fit.data, fit)
    keys = ["stratum", "quantity", "index", "method"]
    found = dict(zip(map(tuple, table[keys].map(str).to_numpy()), table["estimate"], strict=True))
    expected = pd.read_csv(path, dtype=dict.fromkeys(keys, str), keep_default_na=False)
    again = [found[tuple(row)] for row in expected[keys].to_numpy()]
    np.testing.assert_allclose(again, expected["estimate"], rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("name", ["mortality", "pooled"])
def test_life_tables_are_rebuilt_from_format_2_as_they_were_saved(name):
    """These files hold less than their tables, so later code must still make the same of them."""
    fit = uncounted.load(SAVED / f"format2_{name}.nc")
    if name == "pooled":  # Up to the random numbers, whose stream NumPy may change.
        for label, kept in zip(fit.data.strata.labels, fit.posterior["e"].T, strict=False):
            again = uncounted.mortality.table_draws(fit, label)["e"].sel(age=0)
            np.testing.assert_allclose(again.T, kept, atol=0.3)
    else:
        np.testing.assert_allclose(fit.posterior["e"].sel(age=0), 81.43, atol=0.2)
    assert fit.name in uncounted.mortality.analyse(fit.data, fit).answer
