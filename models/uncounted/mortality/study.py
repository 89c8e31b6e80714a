"""Deaths like the user's, for a simulation study."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from uncounted.batch.study import simulation_study as simulation_study
from uncounted.errors import InputError
from uncounted.estimates import DRAW, Estimate
from uncounted.inference.simulation import Answers, Setting, Simulator, Target, Truths
from uncounted.inference.spec import Job
from uncounted.mortality import arithmetic, classical, closure, pooled_tables, quantities
from uncounted.mortality.classical import raw
from uncounted.mortality.classical.graduation import top_ages
from uncounted.mortality.data import Schedule, Schedules, age_name, as_published, from_counts
from uncounted.mortality.models.likelihood import shape_of

AGE, EXCESS, SCATTER, UNUSUAL_SHARE = 60, 1.5, 0.1, 0.1


def targets(data: Schedule) -> dict[str, Target]:
    if not data.has_counts:
        raise InputError("A study simulates deaths, so it needs deaths and exposure, not rates.")
    first = int(data.starts[0])
    found = {"e": Target(f"life expectancy at {age_name(first)}", "years", "e", {"age": first})}
    if {AGE, AGE + 1} <= {*data.starts}:
        found[f"q_{AGE}"] = Target(f"q at age {AGE}", "risk", "q", {"age": AGE})
    return found


def simulate(
    job: Job[Schedule], draw: xr.Dataset, setting: Setting, rng: np.random.Generator
) -> tuple[Schedule, Truths]:
    data, m = job.data, draw["m"].to_numpy()[0, 0]
    # The open interval's people need not have a life table's ages, nor so its rate.
    excess = closure.close(m[None, :-1], data.ages, closure.OpenInterval.of(data)).excess
    rates = np.append(quantities.group_rates(data, draw), m[-1] * np.exp(-excess))
    q, open_rate = draw["q"].to_numpy()[0, 0, :-1], m[-1]
    scatter = draw["dispersion"].item() if "dispersion" in draw else 0
    if setting.scenario == "raw-rates":
        rates, scatter = raw.filled_rates(data)[0], 0
        q = arithmetic.expand(rates[:-1], data.starts, data.a)
        open_rate = rates[-1] * np.exp(top_ages(data).excess)
    elif setting.scenario == f"excess-at-{AGE}":
        added = (EXCESS - 1) * m[:-1] * (data.ages == np.clip(AGE, data.ages[0], data.ages[-1]))
        rates[:-1] += data.weights @ added
        q = arithmetic.probability(m[:-1] + added, data.a)
    elif setting.scenario == "scattered-rates":
        scatter = np.hypot(scatter, SCATTER)

    table = arithmetic.complete_table(q, data.a, np.asarray(open_rate))
    truths = {"e": table["e"][0], f"q_{AGE}": q[data.ages == AGE]}
    counts = _counts(data, rng.gamma(shape_of(scatter), rates / shape_of(scatter)), setting, rng)
    made = from_counts(data.starts, counts.pop("deaths"), counts.pop("exposure"), data.a)
    return replace(made, **counts), truths


def graduations(data: Schedule, level: float) -> Iterator[tuple[str, pd.DataFrame | None]]:
    """The life table of each classical curve that takes such ages."""
    if not data.grouped:
        yield "segmented", classical.segmented(data, level).table
    for name in classical.LAWS:
        yield name, classical.law(data, name, level).table


def closed_forms(job: Job[Schedule], level: float) -> Answers:
    observed = classical.observed(job.data, level).table
    for method, table in [("observed", observed), *graduations(job.data, level)]:
        for name, target in targets(job.data).items():
            columns = [target.variable + end for end in ("", "_se", "_lower", "_upper")]
            numbers = () if table is None else table.loc[target.at["age"], columns]
            yield name, method, Estimate(*numbers)


def pooled_targets(data: Schedules) -> dict[str, Target]:
    title = f"life expectancy at {age_name(int(data.starts[0]))}"
    return {
        "e": Target(f"a stratum's {title}", "years", "e"),
        "e_whole": Target(f"the whole's {title}", "years", "e_margin", {"margin": "all"}),
    }


def simulate_strata(
    job: Job[Schedules], draw: xr.Dataset, setting: Setting, rng: np.random.Generator
) -> tuple[Schedules, Truths]:
    data, count = job.data, len(job.data.strata)
    stream = xr.DataArray([[rng.integers(2**31)]], dims=DRAW)

    def column(name: str, draw: xr.Dataset, rows: np.ndarray) -> np.ndarray:
        tables = pooled_tables.tables(job, draw.assign(stream=stream), rows, [name])
        return np.concatenate([table[name][..., 0] for _, table in tables]).astype(float)

    rates = column("rate", draw, np.arange(count))
    if setting.scenario == "scattered-rates":
        rates = rng.gamma(shape_of(SCATTER), rates / shape_of(SCATTER))
    elif setting.scenario == "unusual-strata":
        unusual = rng.permutation(count)[: int(np.ceil(UNUSUAL_SHARE * count))]
        rates[unusual] *= EXCESS
    true = xr.Dataset({"log_m": ((*DRAW, "stratum", "group"), np.log(rates)[None, None])})
    *strata, whole = column("e", true, np.append(range(count), len(data.strata.labels) - 1))[:, 0]
    made = replace(data, notes=(), **_counts(data, rates, setting, rng))
    return made, {"e": strata, "e_whole": whole}


def closed_forms_by_stratum(job: Job[Schedules], level: float) -> Answers:
    strata, e = (
        job.data.strata,
        raw.by_stratum(job.data, level)[:, arithmetic.COLUMNS.index("e"), 0],
    )
    yield "e", "observed", [Estimate(*row) for row in e[: len(strata)]]
    yield "e_whole", "observed", Estimate(*e[len(strata.labels) - 1])


def _counts(
    data: Schedule | Schedules, rates: np.ndarray, setting: Setting, rng: np.random.Generator
) -> dict:
    exposure = setting.size * data.exposure
    deaths = as_published(rng.poisson(exposure * rates), data.deaths, data.withheld)
    is_withheld = (data.withheld > 0) & (deaths == data.deaths)
    hidden = {"withheld": data.withheld * is_withheld, "slack": data.slack * is_withheld[..., None]}
    return {"deaths": deaths, "exposure": exposure, **hidden}


SIMULATOR = Simulator(
    scenarios={
        "raw-rates": "your raw rates are the truth, with none of their noise smoothed away",
        "scattered-rates": "each age's rate strays from the true curve by a further 10%",
        f"excess-at-{AGE}": f"the true rate at age {AGE}, or the nearest, is half as high again",
    },
    targets=targets,
    simulate=simulate,
    classical=closed_forms,
)
POOLED_SIMULATOR = Simulator(
    scenarios={
        "scattered-rates": "each stratum's true rate at each age strays by a further 10%",
        "unusual-strata": "one stratum in ten has true rates half as high again as those fitted",
    },
    targets=pooled_targets,
    simulate=simulate_strata,
    classical=closed_forms_by_stratum,
)
