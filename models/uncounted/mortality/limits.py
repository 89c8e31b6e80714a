"""The tables that a model cannot take, known before anything is compiled."""

from uncounted.mortality.data import Schedule


def needs_single_ages(data: Schedule) -> str | None:
    if not data.grouped:
        return None
    return (
        "segmented-bayes needs single ages: a few age groups cannot determine the seven "
        "coefficients of its younger segment. Use change-point."
    )
