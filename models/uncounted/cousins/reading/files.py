"""A table of couples, or of counts by name, to `Couples`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from uncounted import spelling
from uncounted.cousins import assumptions
from uncounted.cousins.data import Couples
from uncounted.cousins.reading import localities, signs, strata
from uncounted.cousins.reading.localities import LEAST_IN_LOCALITY, Names
from uncounted.errors import InputError
from uncounted.tables import Columns, Source, Table, Where, assign_roles, example_path, read_table
from uncounted.tables.columns.summing import refuse_totals
from uncounted.tables.grouping import places
from uncounted.tables.notes import note, warning, with_warnings
from uncounted.tables.reader import names_in
from uncounted.words import p_value, series

EXAMPLE_FILE = "simulated_cousins_counts.csv"
EXAMPLE_TITLE = "a SIMULATED register that follows the Israeli study's Table 1"
PAPER_FILE = "israel_cousins_table1.csv"
MAX_NAMES = 50_000

_BY_COUPLE = {
    "groom_grandfather": ("groom", "husband", "husband_grandfather"),
    "bride_grandfather": ("bride", "wife", "wife_grandfather"),
}
_FATHERS = {
    "groom_father": ("husband_father", "father_of_groom"),
    "bride_father": ("wife_father", "father_of_bride"),
}
_BY_NAME = {"name": (), "grooms": ("husbands",), "brides": ("wives",), "matches": ("same_name",)}
_GROUPING = ("region", "period", "within")
_PLACES = "region district locality parish town village city clan lineage period year".split()
_COUNT = ("couples", "marriages", "freq", "frequency", "n")
TITLES = (_BY_COUPLE, _FATHERS, _BY_NAME, "count", _COUNT, _PLACES)
"""The columns to read of a wide file, beside those that the user names."""
DEMOS: dict[str, tuple] = {
    "": (EXAMPLE_FILE, EXAMPLE_TITLE, {"region": "region", "period": "period"})
}
"""For ``uncounted demo``: each example's file, its title, and the arguments of `read`."""


@with_warnings
def read(
    source: Source,
    columns: Columns | None = None,
    *,
    region: str | None = None,
    period: str | None = None,
    within: str | Sequence[str] | None = None,
    pool: str | Sequence[str] | None = None,
    where: Where | None = None,
) -> Couples:
    """Read ``groom_grandfather,bride_grandfather[,count]`` or ``name,grooms,brides,matches``.

    Parameters
    ----------
    source : path or DataFrame
        One row a couple, a pair of names or a name. An empty name is unknown. The columns
        ``groom_father`` and ``bride_father`` are used as a control, if there are both.
    columns : dict, optional
        Your columns by role, as in ``{"groom_grandfather": "his", "bride_grandfather": "hers"}``.
    region, period : str, optional
        The columns that the rate may differ by.
    within : str or list of str, optional
        The columns of localities that have their own stocks of names, or ``"none"``. By default,
        any column whose groups draw on different names.
    pool : str or list of one str, optional
        Another name for ``region``.
    where : mapping, optional
        The rows to keep, as in ``{"year": "1950..1979"}``.

    Returns
    -------
    Couples

    Examples
    --------
    >>> import pandas as pd
    >>> from uncounted import cousins
    >>> table = pd.DataFrame({"groom": ["Ali", "Ali", "Omar"], "bride": ["Ali", "Musa", ""]})
    >>> cousins.read(table)
    3 couples, of which 1 have an unknown name and 1 the same name; 2 names
    """
    region = _region(region, pool)
    table = read_table(
        source, needed=[*names_in(TITLES, columns, where, region, period, within)]
    ).where(where)
    roles = assign_roles(columns, [*_BY_COUPLE, *_FATHERS, "count", *_BY_NAME, *_GROUPING])
    grouping = _Grouping.of(table, roles, region, period, within)
    table = places(table, grouping.columns)
    refuse_totals(table, np.zeros(len(table.frame)), grouping.columns, are_strata=True)
    pair = [table.role(roles, role, *others) for role, others in _BY_COUPLE.items()]
    if all(pair) and not set(roles) & set(_BY_NAME):
        is_settled = roles.get("count") == ["none"] and not table.find("none")
        count = None if is_settled else table.role(roles, "count", *_COUNT)
        counts = table.counts(count, False) if count else np.ones(len(table.frame), dtype=np.int64)
        named = [*map(str, pair), *_fathers(table, roles)]
        table, used = table.counting("couples", int(counts.sum())), [*named, count]
        data, groups = _read_couples(table, named, count, counts, grouping)
        if count is None and not is_settled:
            doubts = signs.overlooked_counts(table, named[:2], grouping.columns)
            data = replace(data, notes=(*data.notes, *doubts))
    elif all(found := [table.role(roles, role, *others) for role, others in _BY_NAME.items()]):
        table, used = table.counting("couples", table.counts(str(found[1]), False).sum()), found
        data, groups = _read_names(table, [str(column) for column in found], grouping)
    else:
        raise InputError(
            f"{table.name} needs the columns groom_grandfather and bride_grandfather, or name, "
            f"grooms, brides and matches. Its columns: {', '.join(table.columns)}. Name yours with "
            "--column ROLE=NAME."
        )
    within = tuple(c for c in groups if c not in (grouping.region, grouping.period))
    data = replace(_pool_small_localities(data), within=within)
    data = replace(data, notes=(*data.notes, *signs.always_matched(data), *signs.one_sided(data)))
    table.settle([*used, *groups], data.summed.over, data.known.sum() + data.unknown.sum())
    return data


def example() -> Couples:
    """A simulated register of 154,500 couples in three regions and nine periods."""
    return read(example_path(EXAMPLE_FILE), region="region", period="period")


def paper_table() -> pd.DataFrame:
    """Table 1 of Israel's Central Bureau of Statistics (1999), in per cent."""
    return pd.read_csv(example_path(PAPER_FILE))


def _region(region: str | None, pool: str | Sequence[str] | None) -> str | None:
    pooled = [pool] if isinstance(pool, str) else list(pool or ())
    if pooled and region is not None:
        raise InputError("pool is another name for region: give only one of them.")
    if len(pooled) > 1:
        raise InputError(
            f"pool takes one column here, the region, and not {len(pooled)}. Give a column of time "
            "as period, or join the columns into one."
        )
    return pooled[0] if pooled else region


@dataclass(frozen=True)
class _Grouping:
    """The user's columns. ``within`` is None if it is left to the data."""

    region: str | None
    period: str | None
    within: list[str] | None

    @classmethod
    def of(
        cls,
        table: Table,
        roles: dict[str, list[str]],
        region: str | None,
        period: str | None,
        within: str | Sequence[str] | None,
    ) -> "_Grouping":
        region, period = (
            table.column(given) if given else table.role(roles, role) if role in roles else None
            for role, given in (("region", region), ("period", period))
        )
        asked = [within] if isinstance(within, str) else list(within or roles.get("within", ()))
        if asked == ["none"] and not table.find("none"):
            return cls(region, period, [])
        return cls(region, period, [*map(table.column, asked)] or None)

    @property
    def columns(self) -> list[str]:
        return [*filter(None, [self.region, self.period, *(self.within or ())])]

    def arrange(
        self, table: Table, tallies: Names, used: list[str]
    ) -> tuple[strata.RowStrata, np.ndarray, list[str]]:
        """Each row's stratum and locality, and all the columns that those come from."""
        rows, used = strata.arrange(table, self.region, self.period), [*used, *self.columns]
        within, locality = localities.choose(table, tallies, rows.row_stratum, self.within, used)
        return rows, locality, list(dict.fromkeys([*self.columns, *within]))


def _fathers(table: Table, roles: dict[str, list[str]]) -> list[str]:
    found = [table.role(roles, role, *others) for role, others in _FATHERS.items()]
    if any(found) and not all(found):
        warning(
            f"{table.name} has the fathers' names of one side only, and a control needs both. Name "
            "the other with --column groom_father=NAME or --column bride_father=NAME."
        )
    return [*map(str, found)] if all(found) else []


def _control(
    table: Table, named: np.ndarray, counts: np.ndarray, stratum: np.ndarray, locality: np.ndarray
) -> np.ndarray | None:
    """`Couples.control`, from each row's two grandfathers and two fathers."""
    his, hers, his_father, her_father = named
    differ = counts * ((his >= 0) & (hers >= 0) & (his != hers))
    control, home = np.zeros((stratum.max() + 1, 3)), np.zeros(locality.max() + 1, dtype=int)
    home[locality] = stratum
    for first, second in ((his_father, her_father), (his_father, hers), (his, her_father)):
        if not len((pairs := Names.of_pairs(first, second, differ)).row):
            continue
        sizes = pairs.sizes(locality)
        matches = np.bincount(locality[pairs.row], pairs.matches, len(sizes))
        tallies = np.column_stack([sizes, matches, pairs.chance_matches(locality)])
        np.add.at(control, home[sizes > 1], tallies[sizes > 1])
    if control[:, 2].sum() > 0:
        return control
    warning(f"{table.name} has too few fathers' names in common to serve as a control.")
    return None


def _read_couples(
    table: Table, columns: list[str], count: str | None, counts: np.ndarray, grouping: _Grouping
) -> tuple[Couples, list[str]]:
    """``columns`` hold the grandfathers' names, and then any fathers'."""
    if len(set(columns)) < len(columns):
        whose = "both grandfathers' names" if columns[0] == columns[1] else "two men's names"
        raise InputError(f"The column '{max(columns, key=columns.count)}' cannot hold {whose}.")
    named, names, others, notes = _merge_spellings(table, columns, counts)
    his, hers = named[:2]
    known, tallies = counts * ((his >= 0) & (hers >= 0)), Names.of_pairs(his, hers, counts)
    # A column that follows from the counts, such as a percentage, sorts the names by frequency.
    counted = [c for c in table.columns if count and table.record(c).follows(table.record(count))]
    rows, locality, groups = grouping.arrange(table, tallies, [*columns, *counted])
    control = _control(table, named, counts, rows.row_stratum, locality) if columns[2:] else None
    data = _tabulate(table.name, rows, locality, names, counts - known, tallies, control)
    notes += _merged(data, others)
    tested = (known > 0) & (tallies.sizes(locality)[locality] >= LEAST_IN_LOCALITY)
    p = assumptions.independence_p(locality[tested], his[tested], hers[tested], known[tested])
    if control is None and p < assumptions.SIGNIFICANCE:
        notes.append(
            "Among couples whose names differ, the two names are not independent "
            f"({p_value(p)}). Places or clans with their own stocks of names cause this, and make "
            "every estimate too high. Add the fathers' names, or give --within "
            f"{'a finer' if len(data.place_stratum) > len(data.unknown) else 'a'} column of "
            "localities."
        )
    if table.empty_rows and len(table.columns) == 2:
        notes.append(
            f"Empty rows were skipped ({table.empty_rows:,}). If they are couples with both names "
            "unknown, write 'unknown' in them: they count towards the bounds."
        )
    if count is None:
        return replace(data, notes=tuple(notes)), groups
    summed, warnings = strata.summed(table, columns, [count], counts, groups)
    return replace(data, notes=(*notes, *warnings), summed=summed), groups


def _read_names(table: Table, columns: list[str], grouping: _Grouping) -> tuple[Couples, list[str]]:
    grooms, brides, matches = (table.counts(column, False) for column in columns[1:])
    for side, counts in (("grooms", grooms), ("brides", brides)):
        table.require(matches <= counts, columns[3], f"no more matches than the row has {side}")
    (name,), names, others, notes = _merge_spellings(table, columns[:1], grooms + brides)
    if (odd := (name < 0) & ((grooms != brides) | (matches > 0))).any():
        table.fail(
            int(odd.argmax()),
            "a row with no name counts the couples in which either name is unknown, so it needs "
            "equal grooms and brides, and no matches. Leave those couples out of the other rows.",
        )
    used = np.flatnonzero((grooms + brides) * (name >= 0))
    tallies = Names(used, name[used], grooms[used], brides[used], matches[used])
    rows, locality, groups = grouping.arrange(table, tallies, columns)
    data = _tabulate(table.name, rows, locality, names, grooms * (name < 0), tallies, None)
    men, women = data.by_place(data.grooms), data.by_place(data.brides)
    if (men != women).any():
        place = int((men != women).argmax())
        where = f" in {data.stratum_labels[data.place_stratum[place]]}" if groups else ""
        raise InputError(
            f"{table.name} has {men[place]:,.0f} grooms but {women[place]:,.0f} brides{where}. "
            "Count every name, over the same couples with both names known."
        )
    if (excess := data.grooms + data.brides - data.matches > men[data.place]).any():
        raise InputError(
            f"{table.name}: {data.shown_names[data.name[excess.argmax()]]} has too few matches. "
            "Its other grooms and brides outnumber the people of other names whom they could marry."
        )
    notes += _merged(data, others)
    if len(data.name) < len(used) and others:
        notes.append("Counts by name cannot show a match between two spellings: it is missed.")
    summed, warnings = strata.summed(table, columns[:1], columns[1:], grooms + brides, groups)
    return replace(data, notes=(*notes, *warnings), summed=summed), groups


def _merge_spellings(
    table: Table, columns: list[str], weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, dict[str, str], list[str]]:
    """Each cell's name, or -1 if unknown; each name's commonest spelling; and that of each of the
    other spellings."""
    cells = np.concatenate([np.where(table.blank(c), "", table.text(c)) for c in columns])
    codes, texts = pd.factorize(cells)
    found = pd.DataFrame(
        {
            "text": texts,
            "key": [spelling.key(text) for text in texts],
            "uses": np.bincount(codes, np.tile(weights, len(columns))),
        }
    )
    placeholder = signs.placeholders(found["text"], found["key"])
    named = found[~placeholder & (found["key"] != "")]
    names = named.sort_values(["key", "uses", "text"], ascending=[True, False, True])
    names = names.drop_duplicates("key")
    if len(names) > MAX_NAMES:
        raise InputError(
            f"{table.name} has {len(names):,} different names, and at most {MAX_NAMES:,} can be "
            "taken. Do these columns hold full names, or identity numbers?"
        )
    commonest = dict(zip(names["key"], names["text"], strict=True))
    rest = named.drop(names.index).sort_values(["uses", "text"], ascending=False)
    others = {row.text: commonest[row.key] for row in rest.itertuples()}
    notes = []
    if placeholder.any():
        notes.append(f"Read as an unknown name: {series(found['text'][placeholder])}.")
    position = pd.Index(names["key"]).get_indexer(found["key"])
    by_cell = position[codes].reshape(len(columns), -1)
    return by_cell, names["text"].to_numpy(dtype=object), others, notes


def _merged(data: Couples, others: dict[str, str]) -> Iterator[str]:
    shown = set(data.shown_names)
    merged = [f"{other} as {name}" for other, name in others.items() if name in shown]
    if merged:
        yield f"Spellings of one name were merged: {series(merged, 4)}."
    if hidden := len(others) - len(merged):
        yield f"Spellings of rare names were merged with their commonest ({hidden:,} in all)."


def _tabulate(
    source: str,
    rows: strata.RowStrata,
    locality: np.ndarray,
    names: np.ndarray,
    unknown: np.ndarray,
    tallies: Names,
    control: np.ndarray | None,
) -> Couples:
    """Sum grooms, brides and matches by locality and name, with the commonest name first."""
    name, counts = tallies.name, (tallies.his, tallies.hers, tallies.matches)
    uses = np.bincount(name, tallies.his + tallies.hers, len(names))
    order = np.argsort(-uses, kind="stable")
    if not uses.any():
        raise InputError(f"{source} has no couple with both names known.")
    if (n_names := np.count_nonzero(uses)) == 1:
        raise InputError(
            f"{source} has a single name. Every couple then matches, cousins or not, "
            "so nothing can be estimated."
        )
    width = locality.max() + 1
    homes, place = np.unique(
        (rows.row_stratum * width + locality)[tallies.row], return_inverse=True
    )
    entries, entry = np.unique(place * n_names + np.argsort(order)[name], return_inverse=True)
    grooms, brides, matches = (np.bincount(entry, values).astype(np.int64) for values in counts)
    missing = np.bincount(rows.row_stratum, unknown).astype(np.int64)
    # A stratum whose rows all count zero holds no couples.
    kept = (missing > 0) | np.isin(np.arange(len(missing)), homes // width)
    return Couples(
        tuple(names[order[:n_names]]),
        rows.regions,
        rows.periods,
        rows.region[kept],
        rows.period[kept],
        missing[kept],
        (kept.cumsum() - 1)[homes // width],
        entries // n_names,
        entries % n_names,
        grooms,
        brides,
        matches,
        control=None if control is None else control[kept],
    )


def _pool_small_localities(data: Couples) -> Couples:
    sizes = data.by_place(data.grooms)
    if (pooled := data.pooling(sizes < LEAST_IN_LOCALITY)) is not data:
        note(
            f"Localities with under {LEAST_IN_LOCALITY} couples in a stratum were pooled "
            f"({sizes[sizes < LEAST_IN_LOCALITY].sum():,.0f} couples), with an allowance for the "
            "matches that their own names would give."
        )
    return pooled
