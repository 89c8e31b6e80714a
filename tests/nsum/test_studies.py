"""The long studies behind the figures in docs/nsum.md."""

import numpy as np
import pandas as pd
import pytest

from uncounted import nsum
from uncounted.nsum import classical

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


def test_group_bias_on_singapore_and_its_check(singapore):
    fit = nsum.fit(singapore(), progress=False)
    analysis = nsum.analyse(singapore(), fit, check=True)
    print(analysis)
    assert not analysis.caution
    size = analysis.comparison.get("size", "group-bias", "msm")
    assert [size.estimate, size.lower, size.upper] == pytest.approx(
        [31_700, 5400, 187_000], rel=0.15
    )
    assert analysis.comparison.get("s", "group-bias").estimate == pytest.approx(0.86, abs=0.04)
    assert analysis.comparison.get("known_coverage", "group-bias").estimate >= 17 / 19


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


@pytest.mark.parametrize("scenario", nsum.simulate.SCENARIOS)
def test_the_papers_table_2(scenario):
    """Each model on ten surveys from its own scenario, where the paper shows one."""
    rng, rows = np.random.default_rng(2), []
    for _ in range(10):
        data = nsum.simulate.survey(scenario, hidden=33_183, mu=5, sigma=1, seed=rng)
        fit = nsum.fit(data, scenario, progress=False)
        assert fit.diagnostics.ok
        rows.append(
            {
                **{
                    name: float(fit.posterior[name].median())
                    for name in ("size", "sigma", "efficiency")
                },
                "killworth": classical.killworth(data)["simulated_hidden"].estimate,
                "killworth_sigma": classical.log_degree_moments(data)[1],
            }
        )
    table = pd.DataFrame(rows)
    print(scenario, table.mean().round(2).to_dict(), "se of size", round(table["size"].sem()))
    assert table["size"].mean() == pytest.approx(33_183, abs=3.25 * table["size"].sem())
