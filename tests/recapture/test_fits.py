import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from uncounted import FitError, InputError, UncountedWarning, recapture
from uncounted.inference import compat
from uncounted.inference.diagnostics import freeman_tukey
from uncounted.inference.spec import Job
from uncounted.recapture import checks

TABLES = [
    "cottontail",
    "diabetes",
    "golf_tees",
    "hare",
    "hepatitis_a",
    "hiv_rome",
    "new_orleans",
    "uk_slavery",
    "western_us",
]


def assert_quantiles(draws, median, lower, upper):
    """Each quoted value has about the right share of the draws on either side of it."""
    for value, share, slack in ((median, 0.5, 0.04), (lower, 0.025, 0.012), (upper, 0.975, 0.012)):
        assert (draws < value).mean() - slack <= share <= (draws <= value).mean() + slack


@pytest.mark.parametrize(
    ("name", "model", "variable", "expected"),
    [
        ("bushehr", "dirichlet", "total_strict", (660, 651, 672)),
        ("bushehr", "dirichlet", "total", (660, 643, 781)),
        ("bushehr", "loglinear", "total_strict", (720, 654, 1064)),
        ("hepatitis_a", "loglinear", "total_strict", (985, 561, 2080)),
        ("diabetes", "dirichlet", "total_strict", (2607, 2466, 2784)),
        ("golf_tees", "dirichlet", "total_strict", (196, 178, 230)),
    ],
)
def test_posteriors_match_an_independent_implementation(fitted, name, model, variable, expected):
    assert_quantiles(fitted(name, model).posterior[variable].values, *expected)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("bushehr", (660, 646, 697)),
        ("diabetes", (2608, 2265, 3545)),
        ("golf_tees", (196, 171, 274)),
    ],
)
def test_so_they_do_with_half_the_sensitivity(table, name, expected):
    fit = recapture.fit(table(name), priors={"sensitivity": 0.5})
    assert_quantiles(fit.posterior["total"].values, *expected)


@pytest.mark.parametrize("model", ["loglinear", "latent-class"])
@pytest.mark.parametrize(
    "name",
    [
        "bushehr",
        "hepatitis_a",
        *(pytest.param(n, marks=pytest.mark.slow) for n in ("diabetes", "uk_slavery")),
    ],
)
@pytest.mark.thorough
def test_nuts_models_pass_their_diagnostics(fitted, name, model):
    diagnostics = fitted(name, model).diagnostics
    assert diagnostics.ok, diagnostics.verdict


@pytest.mark.parametrize("name", TABLES)
def test_default_model_runs_on_every_real_table(fitted, name):
    fit = fitted(name, "dirichlet")
    assert fit.diagnostics.ok
    assert fit.posterior["total"].min() >= fit.data.seen


@pytest.mark.thorough
def test_exact_draws_agree_with_nuts(bushehr, fitted):
    exact = fitted("bushehr", "dirichlet").posterior
    nuts = recapture.fit(bushehr, sampler="nuts", progress=False)
    assert nuts.diagnostics.ok
    az = compat.arviz()
    for name in ("total", "odds_strict", "coverage"):
        for share in (0.025, 0.5, 0.975):
            cut = float(exact[name].quantile(share))
            below = [(draws[name] <= cut).values * 1.0 for draws in (exact, nuts.posterior)]
            error = np.hypot(*(np.asarray(az.mcse(b, method="mean")).item() for b in below))
            assert abs(below[0].mean() - below[1].mean()) < 4 * error


def test_two_lists_match_the_closed_form_posterior():
    """The odds are q10 q01 / q11, and a Dirichlet's moments are ratios of gamma functions."""
    data = recapture.from_overlaps({"a": 100, "b": 60}, {("a", "b"): 20})
    odds = recapture.fit(data).posterior["odds_strict"].values.ravel()
    expected = (80 + 1 / 3) * (40 + 1 / 3) / (20 + 1 / 3 - 1) / 141
    assert odds.mean() == pytest.approx(expected, abs=4 * stats.sem(odds))


def test_zero_sensitivity_is_the_strict_model(bushehr):
    posterior = recapture.fit(bushehr, priors={"sensitivity": 0}).posterior
    assert posterior["odds"].equals(posterior["odds_strict"])


def test_dropped_draws_are_reported():
    frame = pd.DataFrame(
        {"a": [0, 0, 0, 1, 1, 1], "b": [0, 1, 1, 0, 1, 1], "c": [1, 0, 1, 1, 0, 1]}
    )
    data = recapture.read(frame.assign(count=[10, 42, 26, 8, 3, 6]), {"list": "[abc]"})
    with pytest.warns(UncountedWarning, match=r"dropped \d+\.\d% of its draws"):
        posterior = recapture.fit(data).posterior
    assert posterior.attrs["dropped_share"] > 0.025
    assert (posterior["odds"] > 0).all()
    assert posterior.sizes["draw"] == 2000


def test_a_table_outside_the_model_gets_no_posterior(cli_json, write):
    path = write(
        "a,b,c,count\n0,0,1,1000\n0,1,0,4200\n0,1,1,2600\n1,0,1,1200\n1,1,0,300\n1,1,1,600"
    )
    with pytest.raises(FitError, match="dirichlet has no answer"):
        recapture.fit(recapture.read(path, {"list": "[abc]"}))
    output = cli_json("recapture", path, "--column", "list=[abc]", status=3)
    assert output["diagnostics"] == []
    assert any(row["method"] == "chapman" for row in output["estimates"])


def test_twenty_lists_with_many_patterns_recover_the_total():
    data = recapture.simulate.lists(12_000, [0.17] * 20, seed=0)
    fit = recapture.fit(data, draws=250)
    assert "q" not in fit.posterior
    lower, upper = fit.posterior["total_strict"].quantile([0.001, 0.999])
    assert lower < 12_000 < upper < lower + 200
    with pytest.raises(InputError, match="at most 5,000 patterns"):
        recapture.fit(data, "latent-class")


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_eighteen_lists_take_under_a_gigabyte(reference):
    program = (
        "import sys; from uncounted import recapture as r; d = r.read(sys.argv[1]);"
        "r.compare(d, r.fit(d));"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    command = [sys.executable, "-c", program, reference / "recapture" / "cottontail.csv"]
    assert int(subprocess.run(command, capture_output=True, check=True).stdout) < 1_000_000


def test_a_compiled_model_is_reused_without_a_trace_of_its_first_data(fitted, capsys):
    first = fitted("bushehr", "loglinear")
    other = recapture.simulate.lists(2000, (0.6, 0.6, 0.6), seed=0)
    fit = recapture.fit(other, "loglinear", priors={"sensitivity": 0.1})
    assert "Compiling" not in capsys.readouterr().err
    assert fit.posterior["list"].values.tolist() == list(other.names)
    assert float(fit.posterior["total"].median()) == pytest.approx(2000, rel=0.05)
    assert float(np.log(fit.posterior["xi"]).std()) == pytest.approx(0.1, rel=0.05)
    assert recapture.fit(first.data, "loglinear", progress=False).posterior.equals(first.posterior)


def test_predictive_check_passes_a_good_fit_and_fails_a_bad_one(fitted):
    idata = fitted("bushehr", "loglinear").idata
    assert 0.1 < freeman_tukey(idata, "count", 641 * idata["posterior"]["q"].values)[0] < 0.9
    good = fitted("bushehr", "dirichlet")
    idata = good.idata.copy(deep=True)
    idata["observed_data"]["count"].values[:] = [3, 13, 6, 39, 3, 179, 398]
    (warning,) = checks.review(Job(good.data, good.priors, model="loglinear"), idata)
    assert "does not fit" in warning


@pytest.mark.thorough
def test_prior_draws_follow_the_stated_priors(fitted):
    prior = fitted("bushehr", "loglinear").idata["prior"]
    assert stats.kstest(prior["main"].values.ravel(), stats.norm(0, 3).cdf).pvalue > 0.001
    weight = fitted("bushehr", "latent-class").idata["prior"]["weight"].values[..., 0].ravel()
    assert stats.kstest(weight, stats.beta(0.5, 2).cdf).pvalue > 0.001
    tables = fitted("bushehr", "dirichlet").idata["prior_predictive"]["count"]
    assert (tables.sum("pattern") == 641).all()


def test_loo_equals_the_closed_form(bushehr, fitted):
    """Without one person, the chance of their pattern is the others' share of it."""
    fit, counts = fitted("bushehr", "dirichlet"), np.repeat(bushehr.counts, bushehr.counts)
    exact = np.log((counts - 1 + 1 / 7) / 641)
    ranking = recapture.loo(fit, fitted("bushehr", "loglinear")).set_index("method")
    assert ranking.loc["dirichlet", "elpd"] == pytest.approx(exact.sum(), abs=0.3)
    assert ranking.loc["dirichlet", "se"] == pytest.approx(np.sqrt(641 * exact.var()), rel=0.01)
    assert ranking["difference"].iloc[0] == 0 >= ranking["difference"].iloc[1]


def test_compare_has_the_strict_rows_and_refuses_other_data(bushehr, fitted):
    fit = fitted("bushehr", "dirichlet")
    rows = recapture.compare(bushehr, fit, level=0.8)
    row = rows.query("quantity == 'total' and method == 'dirichlet-strict'").iloc[0]
    draws = fit.posterior["total_strict"].values
    assert (
        row[["estimate", "lower", "upper"]].tolist() == np.quantile(draws, [0.5, 0.1, 0.9]).tolist()
    )
    with pytest.raises(InputError, match="other data"):
        recapture.compare(recapture.simulate.lists(100, seed=0), fit)
    with pytest.raises(InputError, match="Two fits are named"):
        recapture.compare(bushehr, fit, fit)


def test_the_report_of_all_models_has_every_picture(bushehr, fitted, tmp_path):
    fits = [fitted("bushehr", model) for model in ("loglinear", "dirichlet", "latent-class")]
    analysis = recapture.analyse(bushehr, *fits)
    assert "by dirichlet" in analysis.answer
    assert "disagree: loglinear gives 7" in analysis.remarks[-1]
    analysis.write(tmp_path)
    report = (tmp_path / "report.html").read_text()
    assert report.count("<img") == 6
    assert "Leave-one-out" in report


@pytest.mark.parametrize("times", [1, 20])
def test_loo_of_a_pattern_seen_once_is_exact_alone_and_in_batches(bushehr, times):
    table = bushehr.to_frame().assign(count=[1, *times * bushehr.counts[1:]])
    counts = table["count"].to_numpy()
    row = recapture.loo(recapture.fit(recapture.read(table))).iloc[0]
    assert row["elpd"] == pytest.approx(counts @ np.log((counts - 6 / 7) / counts.sum()), abs=0.3)
    assert row["unreliable"] == 0
