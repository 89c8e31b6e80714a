"""Pooled life tables where groups drift apart, a few places have a bad year, or one stands apart.

The truths are not of the model's form. Each data set is fitted by both samplers.
"""

import numpy as np
import pandas as pd
import pytest

from uncounted import mortality
from uncounted.inference import sampling
from uncounted.inference.settings import Effort
from validation.fitting import model_spec
from validation.records import record
from validation.scoring import judged

pytestmark = pytest.mark.slow

SAMPLERS = ("nuts", "laplace")
NORMAL_TAILS = {"outlier_sd": 1e-6, "shock_sd": 1e-6}
DIVERGING = {
    "at young ages": lambda age: 0.6 * (age < 50),
    "at old ages": lambda age: 0.12 * (age >= 65),
    "not at all": lambda age: 0 * age,
}
"""How far the last group's log rates gain on the first's, a decade."""


def places(count, people, years, rng):
    """Both sexes together, with rates that fall by 1.5% a year."""
    table = mortality.simulate.districts(count, spread=0.7, seed=rng)
    table = table.groupby(["district", "age"], sort=False)[["exposure", "expected"]].sum()
    table *= people / table.groupby("district")[["exposure"]].transform("sum").to_numpy()
    table = table.reset_index().merge(pd.Series(range(years), name="year"), "cross")
    table["expected"] *= np.exp(-0.015 * table["year"])
    first_age = table["age"].str.extract(r"(\d+)")[0].astype(int)
    return table.assign(year=2010 + table["year"]), first_age


def with_truth(table, rng, **options):
    """The data, and each label's true life expectancy."""
    cells = table.drop(columns="expected")
    exact = mortality.read(cells.assign(deaths=table["expected"]), **options)
    truth = mortality.classical.raw.by_stratum(exact, 0.95)[:, -1, 0, 0]
    return mortality.read(cells.assign(deaths=rng.poisson(table["expected"])), **options), truth


def draws_of_e(data, sampler, rng, priors=None):
    """By draw and label, from two short chains."""
    spec = model_spec("mortality", "pooled")
    job = spec.job(data, priors)
    draws = sampling.draw(spec, job, sampler, Effort(300, 150, 2, 0.75, 4), rng).values
    found = spec.posterior.quantities(job, draws, rng)
    return np.concatenate([found["e"], found["e_margin"]], axis=-1).reshape(600, -1)


def scored(draws, truth):
    return judged(*np.quantile(draws, [0.025, 0.975], axis=0), truth)


def with_and_without(draws, without, truth):
    normal = {f"{name}_without": value for name, value in scored(without, truth).items()}
    return scored(draws, truth) | normal


def width(draws):
    return np.diff(np.quantile(draws, [0.025, 0.975], axis=0), axis=0).mean()


def means(study, case, found, by="sampler"):
    rows = pd.DataFrame(found).groupby(by, sort=False)
    table = rows.mean().assign(runs=rows.size()).reset_index()
    record(study, case, table)
    return table


@pytest.mark.parametrize("case", DIVERGING)
def test_groups_that_drift_apart(case):
    """Six groups of 200,000 in eight years."""
    found = []
    for rng in np.random.default_rng(len(case)).spawn(50):
        table, age = places(6, 200_000, 8, rng)
        place = table["district"].str[1:].astype(int) / 5
        table["expected"] *= np.exp(DIVERGING[case](age) * place * (table["year"] - 2010) / 10)
        data, truth = with_truth(table, rng, pool="district", period="year")
        for sampler in SAMPLERS:
            e = np.vstack([truth[:48], draws_of_e(data, sampler, rng)[:, :48]]).reshape(-1, 6, 8)
            change, contrast = e[..., -1] - e[..., 0], e[:, -1] - e[:, 0]
            compared = {
                "Each group's change": change,
                "The contrast": contrast,
                "Its change": contrast[:, -1] - contrast[:, 0],
            }
            for name, each in compared.items():
                labels = {"quantity": name, "sampler": sampler, "truth": each[0].mean()}
                found.append(labels | scored(each[1:], each[0]))
    table = means("pooled_diverging", case, found, ["quantity", "sampler"])
    assert (table["held"] >= 0.9).all()


@pytest.mark.parametrize(("years", "bad"), [(11, 8), (5, 4)])
def test_one_bad_year(years, bad):
    """Of 20 places of 30,000, three have 25% more deaths from age 50 in one year."""
    found = []
    for rng in np.random.default_rng(0).spawn(20):
        table, age = places(20, 30_000, years, rng)
        struck = (table["district"] < "D04") & (table["year"] == 2010 + bad) & (age >= 50)
        table.loc[struck, "expected"] *= 1.25
        data, truth = with_truth(table, rng, pool="district", period="year")
        truth = truth[: 20 * years].reshape(20, years)
        for sampler in SAMPLERS:
            e, normal = (
                draws_of_e(data, sampler, rng, priors)[:, : 20 * years].reshape(-1, 20, years)
                for priors in (None, NORMAL_TAILS)
            )
            fall, without = (each[:, :3, bad] - each[:, :3, bad - 1] for each in (e, normal))
            true_fall = truth[:3, bad] - truth[:3, bad - 1]
            found.append(
                {
                    "sampler": sampler,
                    "truth": true_fall.mean(),
                    "bias": (np.median(fall, axis=0) - true_fall).mean(),
                    **with_and_without(fall, without, true_fall),
                    "growth": width(e[:, 3:]) / width(normal[:, 3:]) - 1,
                }
            )
    table = means("pooled_unusual", f"A bad year, number {bad + 1} of {years}", found)
    assert ((table["held"] >= 0.75) & (table["growth"] < 0.1)).all()


@pytest.mark.parametrize("people", [3000, 30_000])
def test_one_unusual_district(people):
    """Among 60 districts whose e has an sd of 1.5 years, one has 2.2 times the national rates."""
    found = []
    for rng in np.random.default_rng(people).spawn(40 if people < 10_000 else 20):
        table = mortality.simulate.districts(60, 30_000, seed=rng)
        odd, plain = table["district"] == "D01", mortality.simulate.districts(1, spread=0, seed=rng)
        size = people / plain["exposure"].sum()
        table.loc[odd, "exposure"] = size * plain["exposure"].to_numpy()
        table.loc[odd, "expected"] = 2.2 * size * plain["expected"].to_numpy()
        data, truth = with_truth(table, rng, pool=["district", "sex"])
        own, *others = data.strata.margins(0)
        for sampler in SAMPLERS:
            e, normal = (draws_of_e(data, sampler, rng, priors) for priors in (None, NORMAL_TAILS))
            found.append(
                {
                    "sampler": sampler,
                    "truth": truth[own] - truth[-1],
                    "bias": np.median(e[:, own]) - truth[own],
                    **with_and_without(e[:, own], normal[:, own], truth[own]),
                    "growth": width(e[:, others]) / width(normal[:, others]) - 1,
                }
            )
    table = means("pooled_unusual", f"A district of {people:,}", found)
    assert ((table["held"] >= 0.75) & (table["growth"] < 0.1)).all()
