"""The long studies behind the figures in docs/mortality.md."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import xlogy

from uncounted import mortality
from uncounted.inference.settings import Effort
from uncounted.mortality import classical
from uncounted.mortality.catalog import MODELS

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("sex", "e", "mode", "mre"), [("male", 76.32, 19, 0.0085), ("female", 80.46, 17, 0.0102)]
)
def test_israel(israel, fitted, sex, e, mode, mre):
    fit = fitted(israel(sex))
    rows = mortality.analyse(fit.data, fit).comparison
    assert rows.get("e", "change-point", 0).estimate == pytest.approx(e, abs=0.03)
    assert rows.get("mre", "change-point").estimate == pytest.approx(mre, abs=0.0003)
    assert fit.posterior["change_point_probability"].mean(("chain", "draw")).idxmax() == mode


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("file", ["israel_1996_2000", "populations"])
def test_every_real_population_passes_the_diagnostics(reference, model, file):
    table = pd.read_csv(reference / "mortality" / f"{file}.csv")
    failed = []
    for name, rows in table.groupby(["population", "sex"]):
        diagnostics = mortality.fit(mortality.read(rows), model, progress=False).diagnostics
        print(name, diagnostics.verdict)
        failed += [] if diagnostics.ok else [name]
    assert not failed


def test_held_out_deaths(reference):
    scores = {}
    for name, rows in pd.read_csv(reference / "mortality" / "thinned.csv").groupby("set"):
        data, fraction = mortality.read(rows), rows["fraction"].iloc[0]
        tables = {
            "change-point": mortality.life_table(mortality.fit(data, progress=False)),
            "segmented": classical.segmented(data).table,
        }
        held_out, scores[name] = rows["deaths_test"].to_numpy(), {}
        for method, table in tables.items():
            expected = table["m"].to_numpy()[:100] * rows["exposure_test"].to_numpy()
            deviance = 2 * (xlogy(held_out, held_out / expected) - held_out + expected).sum()
            scores[name][method] = (deviance - 100) * fraction / (1 - fraction)
    scores = pd.DataFrame(scores).T
    print(scores.round(1), scores.sum().round(1), sep="\n")
    assert scores["change-point"].sum() <= 340
    assert (scores["change-point"] < scores["segmented"]).all()


@pytest.mark.parametrize("deaths", [500, 5000, 50_000])
def test_intervals_for_life_expectancy_cover(denmark, deaths):
    """300 tables, so that 95% coverage has a standard error of 1.3 points. The chains are short, as
    only one interval is needed from each."""
    from uncounted.inference import nuts

    spec, rng = MODELS["change-point"], np.random.default_rng(deaths)
    truth = classical.observed(denmark).table.loc[0, "e"]
    covered = []
    for _ in range(300):
        job = spec.job(
            mortality.simulate.deaths(denmark, deaths, seed=rng), None, {"overdispersed": False}
        )
        draws = nuts.sample(spec.build(job), spec.name, Effort(500, 150, 2), rng, False).values
        lower, upper = spec.quantities(job, draws, rng)["e"].sel(age=0).quantile([0.025, 0.975])
        raw = classical.observed(job.data).table.loc[0]
        covered.append([lower <= truth <= upper, raw["e_lower"] <= truth <= raw["e_upper"]])
    ours, chiang = np.mean(covered, axis=0)
    print(f"{deaths} deaths: change-point covers {ours:.1%}, the raw table {chiang:.1%}")
    assert 0.92 <= ours <= 0.98
