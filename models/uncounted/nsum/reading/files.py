"""A survey file and a file of group sizes to a `Survey`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import TypeVar, cast

import numpy as np
import pandas as pd

from uncounted.design import Design
from uncounted.errors import InputError
from uncounted.inference.settings import check_whole
from uncounted.nsum import classical
from uncounted.nsum.data import PooledSurvey, Survey, beta_shapes, midpoints
from uncounted.nsum.reading import plausible
from uncounted.nsum.reading.answers import capped, read_answers, read_counts
from uncounted.nsum.reading.groups import Groups, Places, Population
from uncounted.nsum.reading.long import TITLES as LONG_TITLES, widened
from uncounted.tables import (
    Columns,
    Source,
    Table,
    Where,
    assign_roles,
    example_path,
    grouping,
    read_table,
)
from uncounted.tables.cells.codes import USUAL_CODES
from uncounted.tables.columns.design import only_weight, read_design
from uncounted.tables.columns.strata import pooled_columns, read_strata
from uncounted.tables.grouping import Cut
from uncounted.tables.notes import note, rows_named, with_warnings
from uncounted.tables.reader import names_in
from uncounted.tables.reshaping.areas import AreaFiles
from uncounted.words import percent, series

EXAMPLE_FILE = "simulated_nsum_survey.csv"
EXAMPLE_GROUPS = "simulated_nsum_groups.csv"
EXAMPLE_POPULATION = 2_331_203
EXAMPLE_TITLE = "a SIMULATED survey shaped like the Baghdad study (true size 33,000)"
TOP_CODE = 30
MAX_ANSWER = 5000
MOST_STRATA = 200
FEW_IMPOSSIBLE = 0.02

_ROLES = ("weight", "cluster", "design_strata", "group", "size", "degree", "respondent", "answer")

_DEGREE = ("degree", "reach", "network_size", "network")
TITLES = (_DEGREE, LONG_TITLES, "population")
"""The columns to read of a wide file, beside the groups and those that the user names."""

Value = TypeVar("Value")
_EXAMPLE_SIZES = {"groups": example_path(EXAMPLE_GROUPS), "population": EXAMPLE_POPULATION}
DEMOS: dict[str, tuple] = {"": (EXAMPLE_FILE, EXAMPLE_TITLE, _EXAMPLE_SIZES)}
"""For ``uncounted demo``: each example's file, its title, and the arguments of `read`."""


@with_warnings
def read(
    source: Source,
    columns: Columns | None = None,
    *,
    groups: Source | Mapping[str, float | None],
    population: Population = None,
    hidden: str | Sequence[str] | None = None,
    tau: tuple[float, float] | Mapping[str, tuple[float, float]] | None = None,
    confirmed: str | Mapping[str, str] | None = None,
    weight: str | None = None,
    cluster: str | None = None,
    top_code: int | None = TOP_CODE,
    trim: bool = False,
    bins: str | Sequence[str] | None = None,
    where: Where | None = None,
    design_strata: str | Sequence[str] | None = None,
    pool: str | Sequence[str] | None = None,
    cut: Cut | None = None,
    own_sizes: bool = False,
    areas: Source | None = None,
    covariate: str | Sequence[str] | None = None,
    neighbours: Source | None = None,
) -> Survey | PooledSurvey:
    """Read a survey with one row a respondent and one column a group, or with a row an answer.

    Parameters
    ----------
    source : path, DataFrame or Table
        The survey. Columns that are not groups are ignored.
    columns : mapping, optional
        Your column names for the roles ``group``, ``size``, ``weight``, ``cluster`` and
        ``design_strata``; ``degree``, for a network size that each respondent states; and
        ``respondent`` and ``answer``, with a row an answer.
    groups : path, DataFrame, Table or mapping
        With the columns ``group,size``, or from names to sizes. A group with no size is hidden.
        A column that the survey has too, such as ``region``, gives sizes for each of its values.
    population : float, mapping, str, path or DataFrame
        The size of the whole population. For each region's own: a mapping, a table, or a column of
        either file. By default the column ``population``.
    hidden : str or list of str, optional
        Picks among the groups with no size. By default all.
    tau : (float, float), or a mapping from group to that, optional
        The mean and sd of the share of a hidden group's members whom their acquaintances know to be
        members.
    confirmed : str, or a mapping from group to that, optional
        In place of ``tau``, the column of a follow-up question.
    weight, cluster, design_strata : str, optional
        The columns of the survey's design. A column titled as weights is used unless you give
        ``"none"``. The strata may be in several columns.
    top_code : int or None, default 30
        Larger answers count as this.
    trim : bool, default False
        Drop the known groups that are badly recalled.
    bins : str or list of str, optional
        What coded answers mean, as in ``"0,1,2-5,6-10,11+"``. ``"none"`` says that answers which
        look like codes are counts.
    where : mapping, optional
        The rows to keep, as in ``{"sex": "male", "age": "18..49"}``.
    pool : str or list of str, optional
        Columns whose values are strata, each with its own population, to be fitted in one model.
    cut : mapping, optional
        Groups a pooled column by lower limits, as in ``{"age": [18, 30, 50]}``.
    own_sizes : bool, default False
        The sizes and the population are of the very area that the rows kept stand for. Otherwise
        rows that are chosen by place need sizes or populations by place.
    areas, covariate, neighbours : optional
        A table of facts about the pooled places; columns of numbers, there or in ``source``, that
        predict them; and a table of pairs of neighbours, or their boundaries.

    Returns
    -------
    Survey, or PooledSurvey with ``pool``
        What was assumed or looks wrong raises an `UncountedWarning`.

    Examples
    --------
    >>> import pandas as pd
    >>> from uncounted import nsum
    >>> survey = pd.DataFrame({"nurses": [2, 0, 1], "twins": [3, 1, 0], "homeless": [1, 0, 0]})
    >>> sizes = {"nurses": 5000, "twins": 8000, "homeless": None}
    >>> nsum.read(survey, groups=sizes, population=1_000_000)
    3 respondents, in a population of 1,000,000; 2 known groups; hidden: homeless
    """
    roles = assign_roles(columns, [*_ROLES])
    if isinstance(population, Real) and not 0 < float(population) < np.inf:
        raise InputError(f"The population must be a positive number, not {population}.")
    listed = Groups(groups, roles)
    options = columns, population, confirmed, weight, cluster, design_strata, where, pool
    pooled = [*names_in(pool)]
    files = AreaFiles.read(areas, covariate, neighbours, bool(pooled))
    needed = [*names_in(TITLES, options, covariate), *listed.titles]
    table = files.with_labels(read_table(source, needed=needed).where(where), pooled)
    sizes, candidates = listed.known, listed.hidden
    chosen = list(dict.fromkeys([hidden] if isinstance(hidden, str) else hidden or candidates))
    for name in chosen:
        if name not in candidates:
            raise InputError(
                f"'{name}' is not a hidden group. Those with no size: {series(candidates, 20)}."
            )

    names = (*sizes, *chosen)
    if top_code is not None:
        check_whole("The top code", top_code, 1)
    ceiling = np.inf if top_code is None else float(top_code)
    design_strata = [*names_in(design_strata or roles.get("design_strata"))]
    weight, cluster = (
        given or (table.whole.role(roles, role) if role in roles else None)
        for role, given in zip(_ROLES, (weight, cluster), strict=False)
    )
    keys = pooled_columns(table, pool, None)
    traits = [*names_in(keys, cluster, design_strata, table.present(files.covariates))]
    table = grouping.places(grouping.cut(widened(table, names, roles, traits), cut, keys), keys)
    table, facts = files.taken_from(table.counting("respondents", len(table.frame)), keys)
    table, stated, warnings = _stated(table, roles, listed, names)
    if weight is None and (weight := only_weight(table, names)):
        note(f"{table.name}: took {weight} as the weights. Pass --weight none to do without.")
    weight = None if weight == "none" and not table.find("none") else weight
    places = Places(listed, population, table, keys, own_sizes)
    warnings += () if keys or weight else places.imbalance(table)
    limits, notes = read_answers(table, names, bins, ceiling)
    answers, limits = midpoints(limits), capped(limits, ceiling)
    for name, values in zip(names, np.minimum(answers, ceiling).T, strict=True):
        table.require(~(values > MAX_ANSWER), table.column(name), f"at most {MAX_ANSWER:,} people")

    if stated is not None:
        for name, values in zip(names, limits[..., 0].T, strict=True):
            table.require(~(values > stated), table.column(name), "no more than the network size")

    (design, clusters), (people, known) = _design(table, cluster, design_strata), places.of(table)
    data = Survey(
        names,
        known,
        people,
        midpoints(limits),
        _weights(table, weight),
        clusters,
        np.full((len(chosen), 2), np.nan),
        ceiling,
        (*warnings, *notes),
        design,
        limits if (limits[..., 1] > limits[..., 0]).any() else None,
        stated,
    )
    reported = dict(zip(chosen, answers.T[len(sizes) :], strict=True))
    data = replace(data, tau=_visibility(table, data, reported, tau, confirmed))
    _check_enough(data, table.name)
    if trim:
        dropped = classical.badly_recalled(data)
        said = (
            f"Trimming dropped {len(dropped)} of {len(data.known)} known groups "
            f"({series(dropped)}). The rest agree by construction, so group-bias and --check "
            "understate the real error."
        )
        data = replace(data.without(dropped), notes=(*data.notes, *([said] if dropped else [])))
    data = replace(data, notes=(*plausible.check_scale(data, table.name), *data.notes))
    if (wild := classical.outliers(data)).any():
        rows, degree = rows_named(table.frame.index[wild].tolist()), data.degrees * data.weights
        said = (
            f"The network sizes in {rows} swamp the rest, with "
            f"{percent(degree[wild].sum() / np.nansum(degree))} of their sum. That pulls killworth "
            "towards those few answers, so check them."
        )
        data = replace(data, notes=(*data.notes, said))
    if keys:
        strata, stratum = read_strata(table, keys, False)
        if not 2 <= len(strata) <= MOST_STRATA:
            raise InputError(f"{table.name} has {strata}, and 2 to {MOST_STRATA} can be pooled.")
        populations, by_stratum = places.of_strata(table, stratum)
        strata = replace(strata, areas=facts)
        kept = [sizes.index(name) for name in data.known]
    used = names_in(
        names,
        keys,
        weight,
        cluster,
        design_strata,
        confirmed,
        population,
        [*roles.values()],
        _DEGREE if stated is not None else (),
    )
    table.settle([*map(table.whole.named, used), *places.sizes.labels], (), len(data.answers))
    return PooledSurvey(data, strata, stratum, populations, by_stratum[:, kept]) if keys else data


def example(tau: tuple[float, float] | None = None) -> Survey:
    """A simulated survey of the Baghdad study's shape. The hidden group truly holds 33,000.

    ``tau`` is the mean and sd of its visibility, as in `read`.
    """
    groups = example_path(EXAMPLE_GROUPS)
    data = read(example_path(EXAMPLE_FILE), groups=groups, population=EXAMPLE_POPULATION, tau=tau)
    return cast(Survey, data)


def _stated(
    table: Table, roles: Mapping[str, list[str]], groups: Groups, names: Sequence[str]
) -> tuple[Table, np.ndarray | None, list[str]]:
    """The network sizes that respondents gave, if asked for or if no group's size is known."""
    if groups.known and "degree" not in roles:
        return table, None, []
    if (column := table.role(roles, *_DEGREE)) is None:
        raise InputError(
            f"{groups.table.name} has no group of known size. If respondents stated how many "
            "people they know, name that column with --column degree=NAME."
        )
    stated = table.numbers(column, "a number of people", blanks=True)
    table.require(~(stated < 0), column, "a number of people")
    if not (kept := stated > 0).any():
        raise InputError(f"{table.name} has no network size above 0 in '{column}'.")
    notes = [
        f"Each respondent's network size was taken as stated, in '{column}'. If people overstate "
        "it, every size is too low by as much, and no interval allows for that."
        + (
            ""
            if kept.all()
            else f" Those with a blank or 0 there ({(~kept).sum():,}) were left out."
        )
    ]
    table.account.leave_out((~kept).sum(), "with no network size")
    answers = [
        pd.to_numeric(table.text(c), "coerce") for c in filter(None, map(table.named, names))
    ]
    impossible = kept & np.any([(x > stated) & ~np.isin(x, USUAL_CODES) for x in answers], axis=0)
    if 0 < impossible.sum() <= FEW_IMPOSSIBLE * len(kept):
        where = rows_named(table.frame.index[impossible].tolist())
        notes.append(f"Left out {where}, with more people in a group than in the whole network.")
        table.account.leave_out(impossible.sum(), "with an impossible answer")
        kept &= ~impossible
    return table.rows(kept), stated[kept], notes


def _by_group(
    given: Value | Mapping[str, Value] | None, hidden: list[str], option: str
) -> dict[str, Value]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        return dict.fromkeys(hidden, given)
    for name in given:
        if name not in hidden:
            raise InputError(
                f"{option} names '{name}', but the hidden groups are {series(hidden, 20)}."
            )
    return dict(given)


def _visibility(
    table: Table,
    data: Survey,
    reported: dict[str, np.ndarray],
    tau: tuple[float, float] | Mapping[str, tuple[float, float]] | None,
    confirmed: str | Mapping[str, str] | None,
) -> np.ndarray:
    hidden, shapes = list(reported), {}
    if isinstance(confirmed, str) and len(hidden) > 1:
        raise InputError("With several hidden groups, write --confirmed GROUP=COLUMN.")
    stated: dict[str, tuple[float, float]] = _by_group(tau, hidden, "--tau")
    for name, moments in stated.items():
        if np.shape(moments) != (2,):
            raise InputError(f"tau takes a mean and a standard deviation, not {moments}.")
        mean, sd = moments
        if not (0 < mean < 1 and 0 < sd < np.sqrt(mean * (1 - mean))):
            raise InputError(
                "tau is a share, so it needs a mean between 0 and 1, and a standard deviation "
                f"above 0 and below sqrt(mean (1 - mean)). Found {mean},{sd}."
            )
        shapes[name] = beta_shapes(mean, sd)
    columns: dict[str, str] = _by_group(confirmed, hidden, "--confirmed")
    for name, column in columns.items():
        if name in shapes:
            raise InputError(f"Give --tau or --confirmed for {name}, not both.")
        sure = read_counts(table, column, f"--confirmed {column}")
        table.require(
            ~(sure > reported[name]), table.column(column), f"no more than the answer for {name}"
        )
        shapes[name] = _confirmed_shapes(data, sure, reported[name])
    return np.array([shapes.get(name, (np.nan, np.nan)) for name in hidden])


def _confirmed_shapes(data: Survey, sure: np.ndarray, reported: np.ndarray) -> tuple[float, float]:
    """One more than the reports confirmed, and than the rest: weighted, at their effective size.

    That is Kish's, or less if the weighted share confirmed varies more between the clusters.
    """
    both = np.isfinite(sure + reported)
    sure, reported, clusters = sure[both], reported[both], data.clusters[both]
    if not reported.any():
        return 1, 1
    weights = data.weights[both] / data.weights.max()
    yes, no = (weights * sure).sum(), (weights * (reported - sure)).sum()
    effective_size = (weights * reported).sum() / (weights**2 * reported).sum()
    if data.clustered and yes and no:
        design, share = data.whole_design, yes / (yes + no)
        totals = np.bincount(clusters, weights * (sure - share * reported), len(design.strata))
        variance = (design.spread(totals[:, None]) ** 2).sum() / (yes + no) ** 2
        variance *= design.widening(clusters[reported > 0])
        effective_size /= max(1, variance * effective_size * (yes + no) / (share * (1 - share)))
    return 1 + effective_size * yes, 1 + effective_size * no


def _weights(table: Table, name: str | None) -> np.ndarray:
    if name is None:
        return np.ones(len(table.frame))
    weights = table.numbers(table.column(name), "a weight")
    table.require(weights > 0, table.column(name), "a weight above 0")
    return weights


def _design(
    table: Table, cluster: str | None, strata: Sequence[str]
) -> tuple[Design | None, np.ndarray]:
    """One design stratum whose clusters are all here needs no `Design`."""
    if cluster is None and not strata:
        return None, np.arange(len(table.frame))
    design, clusters = read_design(table, cluster, strata)
    if not design.strata.any() and len(np.unique(clusters)) == len(design.strata):
        return None, pd.factorize(clusters)[0]
    return design, clusters


def _check_enough(data: Survey, name: str) -> None:
    if not np.nansum(data.degrees):
        raise InputError(f"No one in {name} knows anyone in a known group, so there is no scale.")
    if len(np.unique(data.clusters)) < 2:
        raise InputError(f"{name} has one respondent or cluster, which cannot show sampling error.")
