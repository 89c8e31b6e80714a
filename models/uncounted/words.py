"""Numbers rounded for people. Files for programs keep every digit."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # The command line starts without NumPy.
    from uncounted.estimates import Estimate

Format = Callable[[float], str]

ABSENT = "none"


def whole(value: float) -> str:
    if not math.isfinite(value):
        return ABSENT
    # Halves go up, so that a total of 725.5 and its 84.5 missed still differ by the 641 seen.
    return f"{value:.2g}" if abs(value) >= 1e13 else f"{math.floor(value + 0.500001):,}"


def rounded(value: float) -> str:
    """A whole number to three significant figures, for an estimate that has no more."""
    return whole(float(f"{value:.3g}"))


def percent(share: float) -> str:
    """One decimal, and more where that would show a share as 0% or 100% that is neither."""
    if not math.isfinite(share):
        return ABSENT
    edge = min(abs(share), abs(1 - share))
    places = 1 if edge >= 0.0005 or edge < 5e-7 else math.ceil(-math.log10(edge * 100))
    return f"{share:z.{places}%}"


def decimals(places: int) -> Format:
    return lambda value: f"{value:z,.{places}f}" if math.isfinite(value) else ABSENT


def p_value(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"


def level_name(level: float) -> str:
    return f"{100 * level:g}%"


def interval(value: "Estimate", show: Format, between: str = "-") -> str:
    if math.isfinite(value.lower) and math.isfinite(value.upper):
        return f"{show(value.lower)}{' to ' if value.lower < 0 else between}{show(value.upper)}"
    if math.isfinite(value.lower):
        return f"{show(value.lower)} or more"
    if math.isfinite(value.upper):
        return f"{show(value.upper)} or less"
    return ABSENT


def with_interval(value: "Estimate", show: Format, between: str = "-") -> str:
    ends = interval(value, show, between)
    return show(value.estimate) + ("" if ends == ABSENT else f" ({ends})")


def stated(value: "Estimate", show: Format, level: float, method: str, unit: str = "") -> str:
    """For the answer's sentence: ``660 (95% interval 646 to 696, by dirichlet)``."""
    ends = interval(value, show, " to ")
    precision = "no interval" if ends == ABSENT else f"{level_name(level)} interval {ends}"
    return f"{show(value.estimate)}{unit} ({precision}, by {method})"


def series(items: Iterable[str], most: int = 6) -> str:
    """``a, b and c``, cut short if it is long."""
    names = list(items)
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)


def stratum_name(stratum: Mapping[str, str] | None) -> str:
    return "; ".join(f"{column}={value}" for column, value in (stratum or {}).items())
