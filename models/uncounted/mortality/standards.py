"""Standard populations, and the age groups that one shares with the data."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from uncounted.errors import InputError
from uncounted.escaping import for_terminal
from uncounted.mortality.data import Schedule
from uncounted.tables import read_table
from uncounted.tables.cells import titles
from uncounted.tables.columns.ages import age_column, check_unbroken, group_ends, read_ages
from uncounted.tables.notes import some
from uncounted.tables.reshaping.clutter import without_signs

PER = 100_000
LEAST_GROUPS, USUAL_OPEN_AGE = 3, 85


@dataclass(frozen=True)
class Standard:
    name: str
    limits: tuple[float, ...]
    """The first age of each group, and then the end of the last, which may be infinite."""
    people: tuple[float, ...]
    source: str = ""

    @classmethod
    def read(cls, source: Any) -> "Standard":
        """By name, or from a table of ages and numbers of people."""
        if isinstance(source, Standard):
            return source
        if isinstance(source, str) and source.lower() in NAMED:
            return NAMED[source.lower()]
        if isinstance(source, str) and not Path(source).expanduser().exists():
            raise InputError(f"--standard takes {', '.join(NAMED)} or a file, not '{source}'.")
        table = without_signs(read_table(source))
        age = age_column(table)
        numbers = [c for c in table.columns if c != age and np.isfinite(table.figures(c)).all()]
        size = table.find("population", "weight", "standard") or (len(numbers) == 1 and numbers[0])
        if not (age and size):
            raise InputError(
                f"{table.name} needs the columns age and population. Its columns: "
                f"{some(table.columns, 12)}."
            )
        start, end = read_ages(table, age)
        if np.isnan(end[last := start.argmax()]):
            if start[last] < USUAL_OPEN_AGE or len([*filter(titles.is_age, table.columns)]) > 1:
                table.fail(
                    int(last),
                    "it is not clear where the standard ends. Write this age with a + if it holds "
                    "all older ages, or else with its end, as in 70-74 or 74-74.",
                    age,
                )
            end[last] = np.inf
        ends = group_ends(table, age, start, end)
        end = np.where(np.isnan(end), start + 1, end) if ends is None else ends
        check_unbroken(table, age, start, end)
        _, order = np.unique(start, return_index=True)
        table.require(np.isin(range(len(start)), order), age, "one row for each age group")
        people = table.numbers(size, flag_codes=False)
        table.require((people >= 0) & (people.sum() > 0), size, "a number of people")
        name = f"the standard population in {for_terminal(Path(table.name).name)}"
        return cls(name, (*start[order].tolist(), float(end.max())), (*people[order].tolist(),))


def _by_five_years(name: str, people: str, source: str, infants: bool = False) -> Standard:
    sizes = tuple(map(float, people.split()))
    starts = sorted([*range(0, 5 * (len(sizes) - infants), 5), *([1] if infants else [])])
    return Standard(name, (*starts, np.inf), sizes, source)


NAMED = {
    "esp2013": _by_five_years(
        "the 2013 European Standard Population",
        "5000 5500 5500 5500 6000 6000 6500 7000 7000 7000 7000 6500 6000 5500 5000 4000 2500 1500 "
        "1000",
        "Eurostat (2013). Revision of the European Standard Population.",
    ),
    "who": _by_five_years(
        "the WHO World Standard Population",
        "88569 86870 85970 84670 82171 79272 76073 71475 65877 60379 53681 45484 37187 29590 22092 "
        "15195 9097 4398 1500 400 50",
        "Ahmad, O. B. and others (2001). Age standardization of rates: a new WHO standard. GPE "
        "Discussion Paper 31. World Health Organization.",
    ),
    "us2000": _by_five_years(
        "the 2000 United States Standard Population",
        "13818 55317 72533 73032 72169 66478 64529 71044 80762 81851 72118 62716 48454 38793 34264 "
        "31773 26999 17842 15508",
        "Klein, R. J. and Schoenborn, C. A. (2001). Age adjustment using the 2000 projected U.S. "
        "population. Healthy People Statistical Notes 20.",
        infants=True,
    ),
}


class SharedGroups:
    """``members`` is by shared group and the data's own, and ``weights`` add up to `PER`."""

    def __init__(self, standard: Standard, data: Schedule) -> None:
        if not data.has_counts:
            raise InputError("--standard needs deaths and exposure, and these are rates alone.")
        self.standard, ours = standard, np.append(data.starts, np.inf)
        limits = np.intersect1d(ours, standard.limits)
        if not data.exposure[-1] > 0 and data.open_age in limits:
            limits = limits[limits <= data.open_age]
        if len(limits) <= LEAST_GROUPS:
            raise InputError(
                f"The data share fewer than {LEAST_GROUPS} age groups with {standard.name}."
            )
        self.limits, self.members = limits, self._within(limits, data.starts)
        people = self._within(limits, np.array(standard.limits[:-1])) @ standard.people
        self.weights = PER * people / people.sum()

    @property
    def described(self) -> str:
        first, last, end = self.limits[[0, -2, -1]]
        top = f"{last:.0f}+" if np.isinf(end) else f"{end - 1:.0f}"
        return (
            f"per {PER:,} of {self.standard.name}, in the {len(self.weights)} age groups from "
            f"{first:.0f} to {top} that it shares with the data"
        )

    @property
    def flag(self) -> str:
        """For a row of the table to send, if the rate is not of all ages."""
        first, end = self.limits[[0, -1]]
        ages = f"{first:.0f}" + ("+" if np.isinf(end) else f" to {end - 1:.0f}")
        return "" if ages == "0+" else f"The standardised rate is of ages {ages}."

    def rate(self, rates: np.ndarray, exposure: np.ndarray) -> np.ndarray:
        """From rates by table, age and draw, with exposure by table and age."""
        lived = self.members * (exposure[:, None] + 1e-9)
        shares = self.weights @ (lived / lived.sum(axis=-1, keepdims=True))
        return np.einsum("ta,tad->td", shares, rates)

    @staticmethod
    def _within(limits: np.ndarray, starts: np.ndarray) -> np.ndarray:
        return 1.0 * ((limits[:-1, None] <= starts) & (starts < limits[1:, None]))
