"""A table of couples, or of counts by name, to `Couples`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from uncounted import spelling
from uncounted.cousins import assumptions
from uncounted.cousins.data import Couples
from uncounted.cousins.reading import signs, strata
from uncounted.errors import InputError
from uncounted.tables import Columns, Source, Table, Where, assign_roles, example_path, read_table
from uncounted.tables.grouping import places
from uncounted.tables.notes import with_warnings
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
_BY_NAME = {"name": (), "grooms": ("husbands",), "brides": ("wives",), "matches": ("same_name",)}
_GROUPING = ("region", "period", "within")
_PLACES = {"region", "district", "locality", "town", "village", "city", "period", "year"}
_COUNT = ("couples", "marriages", "freq", "frequency", "n")
TITLES = (_BY_COUPLE, _BY_NAME, "count", _COUNT, [*_PLACES])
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
    within: str | None = None,
    pool: str | Sequence[str] | None = None,
    where: Where | None = None,
) -> Couples:
    """Read ``groom_grandfather,bride_grandfather[,count]`` or ``name,grooms,brides,matches``.

    Parameters
    ----------
    source : path or DataFrame
        One row a couple, a pair of names or a name. An empty name is unknown.
    columns : dict, optional
        Your columns by role, as in ``{"groom_grandfather": "his", "bride_grandfather": "hers"}``.
    region, period : str, optional
        The columns that the rate may differ by.
    within : str, optional
        The column of localities that have their own stocks of names.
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
    roles = assign_roles(columns, [*_BY_COUPLE, "count", *_BY_NAME, *_GROUPING])
    grouping = [
        table.column(given) if given else table.role(roles, role) if role in roles else None
        for role, given in zip(_GROUPING, (region, period, within), strict=True)
    ]
    table = places(table, [*filter(None, grouping)])
    pair = [table.role(roles, role, *others) for role, others in _BY_COUPLE.items()]
    if all(pair) and not set(roles) & set(_BY_NAME):
        is_settled = roles.get("count") == ["none"] and not table.find("none")
        count = None if is_settled else table.role(roles, "count", *_COUNT)
        counts = table.counts(count, False) if count else np.ones(len(table.frame), dtype=np.int64)
        table, used = table.counting("couples", int(counts.sum())), [*pair, count]
        data = _read_couples(table, str(pair[0]), str(pair[1]), count, counts, grouping)
        if count is None and not is_settled:
            doubts = signs.overlooked_counts(table, [*map(str, pair)], [c for c in grouping if c])
            data = replace(data, notes=(*data.notes, *doubts))
    elif all(found := [table.role(roles, role, *others) for role, others in _BY_NAME.items()]):
        table, used = table.counting("couples", table.counts(str(found[1]), False).sum()), found
        data = _read_names(table, [str(column) for column in found], grouping)
    else:
        raise InputError(
            f"{table.name} needs the columns groom_grandfather and bride_grandfather, or name, "
            f"grooms, brides and matches. Its columns: {', '.join(table.columns)}. Name yours with "
            "--column ROLE=NAME."
        )
    data = replace(
        data,
        notes=(
            *data.notes,
            *signs.always_matched(data),
            *signs.one_sided(data),
            *_pooling_notes(table, grouping),
        ),
    )
    table.settle([*used, *grouping], data.summed.over, data.known.sum() + data.unknown.sum())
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


def _read_couples(
    table: Table,
    groom: str,
    bride: str,
    count: str | None,
    counts: np.ndarray,
    grouping: list[str | None],
) -> Couples:
    if groom == bride:
        raise InputError(f"The column '{groom}' cannot hold both grandfathers' names.")
    (his, hers), names, others, notes = _merge_spellings(table, [groom, bride], counts)
    known = counts * ((his >= 0) & (hers >= 0))
    layout, used = strata.arrange(table, known, *grouping), known > 0
    place, his, hers, n = layout.row_place[used], his[used], hers[used], known[used]
    data = _tabulate(
        table.name,
        layout,
        names,
        counts - known,
        np.tile(place, 2),
        np.append(his, hers),
        [np.append(n, 0 * n), np.append(0 * n, n), np.append(n * (his == hers), 0 * n)],
    )
    notes += _merged(data, others)
    if (p := assumptions.independence_p(place, his, hers, n)) < assumptions.SIGNIFICANCE:
        notes.append(
            "Among couples whose names differ, the two names are not independent "
            f"({p_value(p)}). Places or clans with their own stocks of names cause "
            "this, and make every estimate too high. Give --within "
            f"{'a finer' if grouping[2] else 'a'} column of localities."
        )
    if table.empty_rows and len(table.columns) == 2:
        notes.append(
            f"Empty rows were skipped ({table.empty_rows:,}). If they are couples with both names "
            "unknown, write 'unknown' in them: they count towards the bounds."
        )
    if count is None:
        return replace(data, notes=(*notes, *data.notes))
    summed, warnings = strata.summed(table, [groom, bride], [count], counts, grouping)
    return replace(data, notes=(*notes, *warnings, *data.notes), summed=summed)


def _read_names(table: Table, columns: list[str], grouping: list[str | None]) -> Couples:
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
    known = (grooms + brides) * (name >= 0)
    layout, used = strata.arrange(table, known / 2, *grouping), known > 0
    counted = [values[used] for values in (grooms, brides, matches)]
    data = _tabulate(
        table.name, layout, names, grooms * (name < 0), layout.row_place[used], name[used], counted
    )
    men, women = data.by_place(data.grooms), data.by_place(data.brides)
    if (men != women).any():
        place = int((men != women).argmax())
        where = f" in {data.stratum_labels[data.place_stratum[place]]}" if any(grouping) else ""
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
    if len(data.name) < used.sum() and others:
        notes.append("Counts by name cannot show a match between two spellings: it is missed.")
    summed, warnings = strata.summed(table, columns[:1], columns[1:], grooms + brides, grouping)
    return replace(data, notes=(*notes, *warnings, *data.notes), summed=summed)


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
    layout: strata.Places,
    names: np.ndarray,
    unknown: np.ndarray,
    place: np.ndarray,
    name: np.ndarray,
    counts: list[np.ndarray],
) -> Couples:
    """Sum grooms, brides and matches by place and name, with the commonest name first."""
    uses = np.bincount(name, counts[0] + counts[1], len(names))
    order = np.argsort(-uses, kind="stable")
    if not uses.any():
        raise InputError(f"{source} has no couple with both names known.")
    if (n_names := np.count_nonzero(uses)) == 1:
        raise InputError(
            f"{source} has a single name. Every couple then matches, cousins or not, "
            "so nothing can be estimated."
        )
    entries, entry = np.unique(place * n_names + np.argsort(order)[name], return_inverse=True)
    grooms, brides, matches = (np.bincount(entry, values).astype(np.int64) for values in counts)
    missing = np.bincount(layout.row_stratum, unknown).astype(np.int64)
    # A stratum whose rows all count zero holds no couples.
    kept = (missing > 0) | np.isin(np.arange(len(missing)), layout.place_stratum)
    return Couples(
        tuple(names[order[:n_names]]),
        layout.regions,
        layout.periods,
        layout.region[kept],
        layout.period[kept],
        missing[kept],
        (kept.cumsum() - 1)[layout.place_stratum],
        entries // n_names,
        entries % n_names,
        grooms,
        brides,
        matches,
        layout.notes,
    )


def _pooling_notes(table: Table, grouping: list[str | None]) -> Iterator[str]:
    for column in table.columns:
        unused = column.casefold() in _PLACES and column not in grouping
        if unused and grouping[2] is None and table.frame[column].nunique() > 1:
            yield (
                f"Couples were pooled over {column}. If names differ by {column}, every estimate "
                f"is too high: pass it to --within, --region or --period, or keep one with --where."
            )
