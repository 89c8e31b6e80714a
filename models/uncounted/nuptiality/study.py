"""Marriages like the user's, for a simulation study.

Each row keeps its people at risk, so a survey is simulated as a simple one of its effective size.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from uncounted.batch.study import simulation_study as simulation_study
from uncounted.errors import InputError
from uncounted.estimates import Estimate
from uncounted.inference.simulation import Answers, Setting, Simulator, Target, Truths
from uncounted.inference.spec import Job
from uncounted.nuptiality import arithmetic, classical, curves, indicators, likelihood, quantities
from uncounted.nuptiality.data import Marriages, PooledMarriages

LATE_SHARE, DELAY = 0.2, 12
SCENARIOS = {"late-marriers": "a fifth of the people marry on the same curve twelve years later"}
TARGETS = {
    "celibacy": Target("the share single at 50", "share", "celibacy"),
    "mean_age": Target("the mean age at marriage", "years", "mean_age"),
}


def _marriages(
    data: Marriages,
    people: np.ndarray,
    fitted: Callable[[np.ndarray], np.ndarray],
    draw: xr.Dataset,
    setting: Setting,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Those of these people who marry in each row, and the true share single at ``data.ages``.

    ``fitted`` gives the log share single at exact ages, on the last axis.
    """

    def log_single(ages: np.ndarray) -> np.ndarray:
        if setting.scenario not in SCENARIOS:
            return fitted(ages)
        late = fitted(ages - DELAY) + np.log(LATE_SHARE)
        return np.logaddexp(fitted(ages) + np.log1p(-LATE_SHARE), late)

    p = curves.row_probabilities(data, *map(log_single, data.spans[:2]))
    dispersion = draw["dispersion"].item() if "dispersion" in draw else None
    married, logs = likelihood.simulate(people, p, dispersion, rng), log_single(data.ages)
    if not married.any():
        raise InputError("No one married.")
    return np.minimum(married, people), np.exp(logs - logs[..., :1])


def simulate(
    job: Job[Marriages], draw: xr.Dataset, setting: Setting, rng: np.random.Generator
) -> tuple[Marriages, Truths]:
    data, people = job.data, setting.size * job.data.people
    married, single = _marriages(
        data, people, lambda ages: quantities.log_single(job, draw, ages)[0, 0], draw, setting, rng
    )
    made = Marriages(data.form, data.start, data.end, people, married)
    return made, arithmetic.measures(data.ages, single)


def closed_forms(job: Job[Marriages], level: float) -> Answers:
    data, results = job.data, {}
    if data.form == "status":
        results["hajnal"] = classical.hajnal(data, level)
    elif not data.is_forecast:
        results["table"] = classical.table(data, level)
    results["coale-mcneil-ml"] = classical.coale_mcneil_ml(
        data, level, job.options["overdispersed"]
    )
    return [(name, method, result[name]) for name in TARGETS for method, result in results.items()]


def pooled_targets(data: PooledMarriages) -> dict[str, Target]:
    early, last = quantities.early_age(data), data.ages[-1]
    title = f"a stratum's share married by {early}"
    return {
        "married_by": Target(title, "share", "married_by", {"by_age": early}),
        "celibacy": Target(f"a stratum's share single at {last}", "share", "celibacy"),
    }


def simulate_strata(
    job: Job[PooledMarriages], draw: xr.Dataset, setting: Setting, rng: np.random.Generator
) -> tuple[PooledMarriages, Truths]:
    data, whole, people = job.data, job.data.whole, setting.size * job.data.people
    spline, hazards = curves.Spline.of(whole), next(quantities.hazards(job, draw))[..., 0]
    married, single = _marriages(
        whole, people, lambda ages: -hazards @ spline.lived(ages).T, draw, setting, rng
    )
    made = Marriages(whole.form, whole.start, whole.end, people.sum(axis=0), married.sum(axis=0))
    early, last = (
        single[:, whole.ages == age] for age in (quantities.early_age(data), data.ages[-1])
    )
    truths = {"married_by": 1 - early, "celibacy": last}
    return replace(data, whole=made, people=people, married=married), truths


def closed_forms_by_stratum(job: Job[PooledMarriages], level: float) -> Answers:
    data, early = job.data, quantities.early_age(job.data)
    parts = [data.part(row) for row in range(len(data.strata))]
    if data.whole.form == "status":
        found = [
            classical.hajnal(part, level)["celibacy"] if part else Estimate() for part in parts
        ]
        yield "celibacy", "hajnal", found
        return
    tables = [indicators.married_by(part, level) for part in parts]
    yield "married_by", "table", [table.get(early, Estimate()) for table in tables]
    last = (table.get(min(data.ages[-1], data.whole.last_age), Estimate()) for table in tables)
    yield "celibacy", "table", [married.through(lambda share: 1 - share, -1) for married in last]


SIMULATOR = Simulator(
    scenarios=SCENARIOS, targets=lambda data: TARGETS, simulate=simulate, classical=closed_forms
)
POOLED_SIMULATOR = Simulator(
    scenarios=SCENARIOS,
    targets=pooled_targets,
    simulate=simulate_strata,
    classical=closed_forms_by_stratum,
)
