"""An effect of the user's own in a pooled model."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.strata import Strata
from uncounted.words import series, stratum_name

_MAX_OFFSET = 2
"""How far a term's numbers may lie from 0, in multiples of their range."""


@dataclass(frozen=True, eq=False)
class Term:
    """An effect to add to a pooled model: a coefficient times ``per_stratum`` times ``per_cell``.

    It acts on the log death rate of a life table, the log odds of being on a list, the log
    prevalence of a hidden group, or the log odds of marrying at an age.

    Parameters
    ----------
    name : str
        The coefficient's name in the posterior, and its ``index`` in the rows ``effect``.
    per_stratum : array or Series, default 1
        A number for each of ``data.strata``, in their order. Or a Series whose index is named
        after one or more pooled columns, with a number for each of their values. Numbers that are
        all far from 0, as calendar years are, must be centred.
    per_cell : array or Series, default 1
        A number for each age group (``data.starts``), list (``data.names``), hidden group
        (``data.hidden``) or year of age at marriage (``data.ages``). A Series has those as index.
    sd : float, default 1
        Of the coefficient's normal prior, whose mean is 0. With ``by``, the coefficients' sd is
        learnt, and this is its typical size.
    by : str, optional
        A pooled column, each of whose values gets a coefficient.

    Examples
    --------
    >>> import pandas as pd, uncounted
    >>> from uncounted import mortality
    >>> data = mortality.pooled_example()
    >>> men = pd.Series({"female": 0, "male": 1}).rename_axis("sex")
    >>> young_men = uncounted.Term("young_men", men, data.starts == 20, sd=0.3)
    >>> fit = mortality.fit(data, terms=[young_men], sampler="laplace")
    >>> mortality.compare(data, fit).query("quantity == 'effect'")["index"].tolist()
    ['young_men']
    """

    name: str
    per_stratum: Any = None
    per_cell: Any = None
    sd: float = 1.0
    by: str | None = None

    def __post_init__(self) -> None:
        if not (
            isinstance(self.name, str) and re.fullmatch(r"\w([\w .-]{0,58}[^\W_])?", self.name)
        ):
            raise InputError(
                f"{self.name!r} cannot name a term. Use up to 60 letters, digits, spaces, hyphens "
                "and underscores, and end with a letter or a digit."
            )
        if not (isinstance(self.sd, Real) and 0 < float(self.sd) < math.inf):
            raise InputError(f"The sd of {self.name} must be a number above 0, not {self.sd!r}.")
        if not isinstance(self.by, str | None):
            raise InputError(f"by in {self.name} must be the name of one column, not {self.by!r}.")
        for part in ("per_stratum", "per_cell"):
            if getattr(self, part) is not None:
                object.__setattr__(self, part, self._numbers(part))

    def labelled(self, strata: Strata, cells: Sequence[Any], meaning: str) -> "Term":
        """With its numbers under labels, by which they also serve parts of these data.

        ``meaning`` says what the ``cells`` are.
        """
        if self.by is not None and self.by not in strata.columns:
            raise InputError(
                f"{self.name} is by '{self.by}', which was not pooled. These were: "
                f"{series(strata.columns)}."
            )
        per_stratum, per_cell = self.per_stratum, self.per_cell
        if isinstance(per_stratum, np.ndarray):
            index = _index(strata, strata.columns)
            per_stratum = self._in_order("per_stratum", index, "strata, data.strata")
        if isinstance(per_cell, np.ndarray):
            per_cell = self._in_order("per_cell", _cell_index(cells), meaning)
        term = replace(self, per_stratum=per_stratum, per_cell=per_cell)
        term._refuse_uncentred("per_stratum", term.in_strata(strata))
        term._refuse_uncentred("per_cell", term.in_cells(cells, meaning))
        return term

    def in_strata(self, strata: Strata) -> np.ndarray:
        """``per_stratum`` of a `labelled` term, for each of these strata."""
        if self.per_stratum is None:
            return np.ones(len(strata))
        columns = self.per_stratum.index.names
        if not set(columns) <= set(strata.columns):
            raise InputError(
                f"The index of per_stratum in {self.name} must be named after a pooled column, as "
                f'by .set_index("{strata.columns[0]}"). The columns: {series(strata.columns)}.'
            )
        return self._looked_up("per_stratum", _index(strata, columns), "strata, data.strata")

    def in_cells(self, cells: Sequence[Any], meaning: str) -> np.ndarray:
        """``per_cell`` of a `labelled` term, for each of these labels."""
        if self.per_cell is None:
            return np.ones(len(cells))
        return self._looked_up("per_cell", _cell_index(cells), meaning)

    def to_json(self) -> dict[str, Any]:
        saved = dict(vars(self))
        for part in ("per_stratum", "per_cell"):
            if (values := saved[part]) is not None:
                saved[part] = [list(values.index.names), values.index.tolist(), values.tolist()]
        return saved

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "Term":
        for part in ("per_stratum", "per_cell"):
            if saved[part] is not None:
                columns, labels, values = saved[part]
                saved[part] = pd.Series(values, pd.MultiIndex.from_tuples(labels, names=columns))
        return cls(**saved)

    def _numbers(self, part: str) -> "np.ndarray | pd.Series":
        """A copy in floats. A Series gets labels of text, and is never matched by its order."""
        given, what = getattr(self, part), f"{part} in {self.name}"
        try:
            values = pd.Series(given).astype(float)
        except (TypeError, ValueError):
            raise InputError(f"{what} must be one row of numbers, or of True and False.") from None
        if np.isinf(values).any() or not values.any():
            raise InputError(f"{what} must be finite, and not 0 throughout.")
        if not isinstance(given, pd.Series | Mapping):
            return values.to_numpy(copy=True)
        rows = values.index.to_frame(index=False).map(_text)
        values = values.set_axis(pd.MultiIndex.from_frame(rows, names=values.index.names)).dropna()
        by_label = values.groupby(level=[*range(values.index.nlevels)])
        if (clash := by_label.transform("nunique") > 1).any():
            raise InputError(f"{what} has two numbers for {_named(values.index[clash])}.")
        return values[~values.index.duplicated()]

    def _in_order(self, part: str, index: pd.MultiIndex, meaning: str) -> pd.Series:
        values = getattr(self, part)
        if len(values) == 1:
            values = values.repeat(len(index))
        if len(values) != len(index):
            raise InputError(
                f"{part} in {self.name} has {len(values):,} numbers, and needs one for each of the "
                f"{len(index):,} {meaning}."
            )
        return pd.Series(values, index).dropna()

    def _looked_up(self, part: str, index: pd.MultiIndex, meaning: str) -> np.ndarray:
        known = getattr(self, part).to_dict()
        lacking = [label not in known for label in index]
        if any(lacking):
            which = f"{_named(index[lacking])}, of the {meaning}"
            raise InputError(f"{part} in {self.name} has no number for {which}.")
        return np.array([known[label] for label in index])

    def _refuse_uncentred(self, part: str, values: np.ndarray) -> None:
        """The model's level would have to cancel their mean, so its prior would fix the effect."""
        low, high = values.min(), values.max()
        if 0 < _MAX_OFFSET * (high - low) < np.abs(values).min():
            raise InputError(
                f"{part} in {self.name} runs from {low:g} to {high:g}. So far from 0, the prior of "
                "the model's level would decide the effect. Subtract a value from the middle, such "
                f"as {(low + high) / 2:g}."
            )


def _index(strata: Strata, columns: Sequence[str]) -> pd.MultiIndex:
    positions = [strata.columns.index(column) for column in columns]
    values = [np.array([*map(_text, strata.levels[c])])[strata.codes[:, c]] for c in positions]
    return pd.MultiIndex.from_arrays(values, names=columns)


def _cell_index(cells: Sequence[Any]) -> pd.MultiIndex:
    return pd.MultiIndex.from_arrays([[*map(_text, cells)]])


def _text(label: Any) -> str:
    """As the reader gives a label, so that 2010.0 is the year 2010."""
    is_whole = isinstance(label, float) and label.is_integer()
    return " ".join(str(int(label) if is_whole else label).split())


def _named(index: pd.MultiIndex) -> str:
    if index.names == [None]:
        return series(label for (label,) in index.unique())
    return series(stratum_name(dict(zip(index.names, row, strict=True))) for row in index.unique())
