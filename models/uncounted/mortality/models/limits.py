"""The tables that a model cannot take, known before anything is compiled."""

from uncounted.inference.spec import Job
from uncounted.mortality.data import Schedule
from uncounted.mortality.models import effects
from uncounted.mortality.schedules import Schedules

MAX_COEFFICIENTS, MAX_FACTORISED = 25_000, 800


def needs_single_ages(data: Schedule) -> str | None:
    if not data.grouped:
        return None
    return (
        "segmented-bayes needs single ages: a few age groups cannot determine the seven "
        "coefficients of its younger segment. Use change-point."
    )


def too_large(job: Job[Schedules], sampler: str) -> str | None:
    """For ``pooled``. NUTS factorises the shared coefficients and a block at every step."""
    design = effects.of(job).design
    if design.refusal or sampler != "nuts":
        return design.refusal
    if design.size <= MAX_COEFFICIENTS and max(design.shared, design.width) <= MAX_FACTORISED:
        return None
    return (
        f"NUTS takes at most {MAX_COEFFICIENTS:,} coefficients, and {MAX_FACTORISED} that are "
        f"shared by all strata or by one place's. Here there are {design.size:,} and "
        f"{max(design.shared, design.width):,}. Use --sampler laplace, or --by for one column."
    )
