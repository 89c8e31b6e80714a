"""The long studies behind the figures in docs/nsum.md."""

import pytest

from uncounted import nsum

pytestmark = pytest.mark.slow

TAU = (0.542, 0.052)


def thousands(data, model, likelihood="poisson"):
    fit = nsum.fit(data, model, likelihood=likelihood, progress=False)
    draws = fit.posterior["size"].values.ravel() / 1000
    print(
        f"{model}, {likelihood}: mean {draws.mean():.1f}, sd {draws.std():.1f}, "
        f"{fit.diagnostics.seconds:.0f} s. {fit.diagnostics.verdict}"
    )
    assert fit.diagnostics.ok
    return draws


@pytest.mark.parametrize(
    ("model", "mean", "sd"),
    [
        ("degree", 40.8, 2.7),
        ("barrier", 29.1, 6.1),
        ("transmission", 76.0, 9.1),
        ("combined", 54.3, 12.4),
    ],
)
@pytest.mark.parametrize("likelihood", ["poisson", "binomial"])
def test_singapore(singapore, likelihood, model, mean, sd):
    draws = thousands(singapore(TAU), model, likelihood)
    assert draws.mean() == pytest.approx(mean, abs=0.15 * sd)
    assert draws.std() == pytest.approx(sd, rel=0.1)


@pytest.mark.parametrize(
    ("model", "mean"), [("degree", 486), ("barrier", 474), ("transmission", 506), ("combined", 508)]
)
def test_surveys_simulated_in_r(simulated, model, mean):
    draws = thousands(simulated(model), model)
    assert draws.mean() == pytest.approx(mean, abs=0.15 * draws.std())


def test_group_bias_on_singapore(singapore):
    fit = nsum.fit(singapore(), progress=False)
    analysis = nsum.analyse(singapore(), fit)
    print(analysis)
    size = analysis.comparison.get("size", "group-bias", "msm")
    assert [size.estimate, size.lower, size.upper] == pytest.approx(
        [31_700, 5400, 187_000], rel=0.15
    )
    assert analysis.comparison.get("s", "group-bias").estimate == pytest.approx(0.86, abs=0.04)


def test_recall_with_several_hidden_groups(reference):
    data = nsum.read(
        reference / "nsum" / "singapore_survey.csv",
        groups=reference / "nsum" / "singapore_groups.csv",
        population=5e6,
        tau={"msm": TAU, "ivdu": (0.3, 0.05)},
    )
    fit = nsum.fit(data, "recall", prior_predictive=True, progress=False)
    print(nsum.analyse(data, fit))
    assert fit.diagnostics.ok
    assert fit.posterior["slope"].median() < 1
    assert fit.posterior["tau"].mean(("chain", "draw")).values == pytest.approx(
        [0.542, 0.3], abs=0.01
    )
