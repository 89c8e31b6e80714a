"""Real data in which the answer is known, and hidden from the methods."""

from contextlib import suppress

import pandas as pd
import pytest
from scipy.special import xlogy

from uncounted import FitError, InputError, cousins, mortality, nsum, nuptiality, recapture
from uncounted.nsum import holdout
from validation.fitting import interval
from validation.records import record

pytestmark = pytest.mark.slow

LEAST_POPULATION = 20


def against(truth, method, estimate, lower, upper, **labels):
    """As ratios to the truth, so that no figure of the source data is kept."""
    ratios = {"estimate": estimate / truth, "lower": lower / truth, "upper": upper / truth}
    return {**labels, "method": method, **ratios}


def tables(folder):
    """The plain tables of four to eight lists, and those with strata, added over them. The
    Philippine cities had different lists, and so stay apart."""
    for path in sorted(folder.glob("*.csv")):
        if path.stem != "peer_values" and 4 <= len((data := recapture.read(path)).names) <= 8:
            yield path.stem, data
    for path in sorted(folder.glob("strata/*.csv")):
        frame = pd.read_csv(path)
        for city, rows in frame.groupby("city") if "city" in frame else [("", frame)]:
            lists = [c for c in rows if c != "count" and rows[c].isin([0, 1]).all()]
            yield f"{path.stem} {city}".strip(), recapture.read(rows, {"list": lists})


def test_lists_with_a_known_total(reference):
    """Each list is the population that its table's other lists sample, as under ``--check``."""
    other_priors = {
        "dirichlet, sensitivity=0.5": {"sensitivity": 0.5},
        "dirichlet, sensitivity_mean=0.5": {"sensitivity_mean": 0.5},
    }
    closed = ("independent", "sample-coverage", "one-step", "blend", "loglinear-aic")
    rows, methods = [], (*closed, "dirichlet-strict", "dirichlet", *other_priors)
    for source, whole in tables(reference / "recapture"):
        for position, (name, truth) in enumerate(
            zip(whole.names, whole.overlap.sizes, strict=True)
        ):
            if truth < LEAST_POPULATION:
                continue
            totals = pd.DataFrame(columns=["estimate", "lower", "upper"], dtype=float)
            labels = {"population": f"{source} {position + 1}", "lists": len(whole.names) - 1}
            with suppress(InputError):
                data, fits = whole.within(name), {}
                with suppress(FitError):
                    for method, priors in {"dirichlet": {}, **other_priors}.items():
                        fits[method] = recapture.fit(data, priors=priors, progress=False)
                table = recapture.compare(data, *list(fits.values())[:1])
                table = table[(table["quantity"] == "total") & table["index"].isna()]
                totals = table.set_index("method")[totals.columns]
                totals.loc["blend"] = totals.loc[data.overlap.closed_form]
                for method in set(fits) & set(other_priors):
                    totals.loc[method] = interval(fits[method].posterior["total"])
            for method, values in totals.reindex(methods).iterrows():
                rows.append(against(truth, method, *values, **labels))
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
