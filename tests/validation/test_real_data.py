"""Real data in which the answer is known, and hidden from the methods."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import xlogy

from uncounted import FitError, InputError, cousins, mortality, nsum, nuptiality, recapture
from uncounted.nsum import holdout
from uncounted.recapture.data import tabulate
from validation.fitting import interval
from validation.records import record

pytestmark = pytest.mark.slow

LEAST_POPULATION = 20


def against(truth, method, estimate, lower, upper, **labels):
    """As ratios to the truth, so that no figure of the source data is kept."""
    ratios = {"estimate": estimate / truth, "lower": lower / truth, "upper": upper / truth}
    return {**labels, "method": method, **ratios}


def populations(folder):
    """Each list of a table of four to eight, as the population that its other lists sample."""
    for path in sorted(folder.glob("*.csv")):
        if path.stem == "peer_values" or not 4 <= len((data := recapture.read(path)).names) <= 8:
            continue
        for position in range(len(data.names)):
            members, others = (
                data.histories[:, position] == 1,
                np.arange(len(data.names)) != position,
            )
            histories, counts = data.histories[members][:, others], data.counts[members]
            if counts.sum() >= LEAST_POPULATION:
                label, seen = f"{path.stem} {position + 1}", histories.any(axis=1)
                try:
                    yield (
                        label,
                        counts.sum(),
                        tabulate(
                            np.array(data.names)[others].tolist(), histories[seen], counts[seen]
                        ),
                    )
                except InputError:
                    yield label, counts.sum(), None


def test_lists_with_a_known_total(reference):
    rows, methods = (
        [],
        ("sample-coverage", "one-step", "loglinear-aic", "dirichlet-strict", "dirichlet"),
    )
    for label, truth, data in populations(reference / "recapture"):
        totals = pd.DataFrame(columns=["estimate", "lower", "upper"], dtype=float)
        if data is not None:
            try:
                fits = [recapture.fit(data, progress=False)]
            except FitError:
                fits = []
            table = recapture.compare(data, *fits).query("quantity == 'total'")
            totals = table[table["index"].isna()].set_index("method")[totals.columns]
        high = data is not None and data.overlap.coverage >= 0.55
        for method, values in totals.reindex(methods).iterrows():
            rows.append(against(truth, method, *values, population=label, high_coverage=high))
    record("known_totals", "lists", rows)
    table = pd.DataFrame(rows).dropna()
    held = ((table["lower"] <= 1) & (table["upper"] >= 1)).groupby(table["method"]).mean()
    assert held["dirichlet"] >= max(0.85, held["sample-coverage"])


def test_known_groups_left_out(reference):
    survey = pd.read_csv(reference / "nsum" / "singapore_survey.csv").dropna()
    data = nsum.read(
        survey, groups=reference / "nsum" / "singapore_groups.csv", population=5e6, hidden="msm"
    )
    checks = {"killworth": holdout.killworth(data, 0.95, 1)}
    checks |= holdout.refits(data, [nsum.fit(data, progress=False)], 0.95)
    rows = [
        against(size, method, value.estimate, value.lower, value.upper, population=number)
        for method, check in checks.items()
        for number, (value, size) in enumerate(
            zip(check.estimates.values(), check.truth, strict=True), 1
        )
    ]
    record("known_groups", "singapore", rows)
    assert not checks["group-bias"].failed
    assert checks["group-bias"].covered >= 17


def test_held_out_deaths(reference):
    scores = []
    for name, rows in pd.read_csv(reference / "mortality" / "thinned.csv").groupby("set"):
        data, fraction = mortality.read(rows), rows["fraction"].iloc[0]
        tables = {
            "change-point": mortality.life_table(mortality.fit(data, progress=False)),
            "segmented": mortality.classical.segmented(data).table,
            "heligman-pollard": mortality.classical.law(data, "heligman-pollard").table,
        }
        held_out, score = rows["deaths_test"].to_numpy(), {"set": name}
        for method, table in tables.items():
            expected = table["m"].to_numpy()[:100] * rows["exposure_test"].to_numpy()
            deviance = 2 * (xlogy(held_out, held_out / expected) - held_out + expected).sum()
            score[method] = (deviance - 100) * fraction / (1 - fraction)
        scores.append(score)
    scores = pd.DataFrame(scores).set_index("set")
    peers = pd.read_csv(reference / "mortality" / "thinned_scores.csv", index_col="set")
    deaths = scores.index.str.split("_").str[-1].astype(int).rename("deaths")
    record(
        "held_out_deaths",
        "thinned",
        scores.assign(mgcv=peers["mgcv_sqrt_age"]).groupby(deaths).sum().reset_index(),
    )
    assert scores["change-point"].sum() <= 340
    assert (scores["change-point"] < scores["segmented"]).all()


def test_censored_cohorts(reference):
    events = pd.read_csv(reference / "nuptiality" / "colombia_events.csv")
    cohorts = {
        f"Colombia, aged {name}": nuptiality.read(rows) for name, rows in events.groupby("cohort")
    }
    rows = []
    for name, data in (cohorts | {"Botswana, all ages": nuptiality.example()}).items():
        if data.last_age <= 30:
            continue
        young, seen = data.cut(30), nuptiality.classical.table(data)["single", data.last_age]
        row = {"cohort": name, "age": data.last_age}
        rows.append(
            row
            | {
                "method": "observed",
                "estimate": seen.estimate,
                "lower": seen.lower,
                "upper": seen.upper,
            }
        )
        for model in ("coale-mcneil", "smooth"):
            fit = nuptiality.fit(young, model, progress=False)
            assert fit.diagnostics.ok
            ends = interval(fit.posterior["single"].sel(exact_age=data.last_age))
            rows.append(
                row
                | {"method": model, **dict(zip(("estimate", "lower", "upper"), ends, strict=True))}
            )
    record("censored_cohorts", "cut at 30", rows)
    table = pd.DataFrame(rows).set_index(["method", "cohort"])
    band = table.loc["coale-mcneil"]
    held = table.loc["observed", "estimate"].between(band["lower"], band["upper"])
    assert held.filter(like="Colombia").tolist() == [True] * 4


def test_a_genealogy_with_known_cousins(reference):
    couples = pd.read_csv(reference / "cousins" / "royal92.csv").dropna()
    data, truth = cousins.read(couples), couples["same_grandfather"].sum()
    table = cousins.compare(data, cousins.fit(data, progress=False))
    table = table.query("quantity == 'cousin_couples' and method in ('closed-form', 'latent')")
    record(
        "genealogy",
        "royal92",
        table[["method", "estimate", "lower", "upper"]].assign(truth=truth, couples=len(couples)),
    )
    assert ((table["lower"] <= truth) & (truth <= table["upper"])).tolist() == [True, True]
