"""A survey file and a file of group sizes to a `Survey`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from uncounted.errors import InputError, warn
from uncounted.inference.settings import check_whole
from uncounted.nsum import classical
from uncounted.nsum.data import Survey, beta_shapes
from uncounted.report.words import series, whole
from uncounted.tables import Columns, Source, Table, assign_roles, example_path, read_table
from uncounted.tables.cells import name_key
from uncounted.tables.codes import USUAL_CODES

EXAMPLE_FILE = "simulated_nsum_survey.csv"
EXAMPLE_GROUPS = "simulated_nsum_groups.csv"
EXAMPLE_POPULATION = 2_331_203
EXAMPLE_TITLE = "a SIMULATED survey shaped like the Baghdad study (true size 33,000)"
TOP_CODE = 30
MAX_ANSWER = 5000

Value = TypeVar("Value")


def read(
    source: Source,
    columns: Columns | None = None,
    *,
    groups: Source | Mapping[str, float | None],
    population: float,
    hidden: str | Sequence[str] | None = None,
    tau: tuple[float, float] | Mapping[str, tuple[float, float]] | None = None,
    confirmed: str | Mapping[str, str] | None = None,
    weight: str | None = None,
    cluster: str | None = None,
    top_code: int | None = TOP_CODE,
    trim: bool = False,
) -> Survey:
    """Read a survey with one row a respondent and one column a group.

    ``groups`` has the columns ``group,size``, or maps names to sizes. A group with no size is
    hidden, and ``hidden`` picks among those. ``tau`` is the mean and sd of the share of a hidden
    group's members whom their acquaintances know to be members; ``confirmed`` instead names the
    column of a follow-up question. Give either as a mapping to set it group by group. Answers
    above ``top_code`` count as that, and ``trim`` drops the known groups that are badly recalled.
    """
    table = read_table(source)
    roles = assign_roles(columns, ["group", "size", "weight", "cluster"])
    if not 0 < population < np.inf:
        raise InputError(f"The population must be a positive number, not {population}.")
    sizes, candidates = _read_groups(groups, roles, population)
    chosen = list(dict.fromkeys([hidden] if isinstance(hidden, str) else hidden or candidates))
    for name in chosen:
        if name not in candidates:
            raise InputError(
                f"'{name}' is not a hidden group. Those with no size: {series(candidates, 20)}."
            )

    names = (*sizes, *chosen)
    answers = np.column_stack([_answers(table, name, f"the group '{name}'") for name in names])
    shapes = _visibility(
        table, dict(zip(chosen, answers.T[len(sizes) :], strict=True)), tau, confirmed
    )
    if top_code is not None:
        check_whole("The top code", top_code, 1)
    ceiling = np.inf if top_code is None else float(top_code)
    for name, values in zip(names, np.minimum(answers, ceiling).T, strict=True):
        table.require(~(values > MAX_ANSWER), table.column(name), f"at most {MAX_ANSWER:,} people")

    weight, cluster = (
        given or (table.role(roles, role) if role in roles else None)
        for role, given in (("weight", weight), ("cluster", cluster))
    )
    data = Survey(
        names,
        np.array([*sizes.values()]),
        float(population),
        np.minimum(answers, ceiling),
        _weights(table, weight),
        _clusters(table, cluster),
        shapes,
        ceiling,
        tuple(_notes(answers, ceiling)),
    )
    _check_enough(data, table.name)
    if trim:
        dropped = classical.badly_recalled(data)
        note = (
            f"Trimming dropped {len(dropped)} of {len(data.known)} known groups "
            f"({series(dropped)}). The rest agree by construction, so group-bias and --check "
            "understate the real error."
        )
        data = replace(data.without(dropped), notes=(*data.notes, *[note] * bool(dropped)))
    warn(data.notes)
    return data


def example(tau: tuple[float, float] | None = None) -> Survey:
    """A simulated survey of the Baghdad study's shape. The hidden group truly holds 33,000."""
    groups = example_path(EXAMPLE_GROUPS)
    return read(example_path(EXAMPLE_FILE), groups=groups, population=EXAMPLE_POPULATION, tau=tau)


def _read_groups(
    source: Source | Mapping[str, float | None], roles: Mapping[str, list[str]], population: float
) -> tuple[dict[str, float], list[str]]:
    if isinstance(source, Mapping):
        source = pd.DataFrame({"group": list(source), "size": list(source.values())})
    table = read_table(source)
    group = table.role(roles, "group", "name") or table.find("groups", "group_name")
    size = table.role(roles, "size") or table.find("known_size", "group_size")
    if group is None or size is None:
        raise InputError(
            f"{table.name} needs the columns group and size. Its columns: "
            f"{', '.join(table.columns)}."
        )
    names, sizes = table.text(group), table.counts_or_blanks(size)
    table.require(names != "", group, "a group's name")
    table.require(
        ~pd.Series(names).map(name_key).duplicated().to_numpy(),
        group,
        "a group not listed already",
    )
    table.require(sizes != 0, size, "a size above 0, or a blank for a hidden group")
    if (large := sizes >= population).any():
        row = int(large.argmax())
        table.fail(
            row, f"the size of {names[row]} is not below the population, {whole(population)}.", size
        )
    known = np.isfinite(sizes)
    if known.all():
        raise InputError(f"{table.name} has no hidden group. Add one, with its size left blank.")
    if not known.any():
        raise InputError(f"{table.name} has no group of known size.")
    return dict(zip(names[known], sizes[known].tolist(), strict=True)), list(names[~known])


def _answers(table: Table, name: str, purpose: str) -> np.ndarray:
    if name not in table.columns and table.find(name) is None:
        raise InputError(f"{table.name} has no column for {purpose}.")
    answers = table.counts_or_blanks(table.column(name), flag_codes=False)  # `_notes` does.
    if np.isnan(answers).all():
        raise InputError(f"{table.name} has no answers for {purpose}.")
    return answers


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
        sure = _answers(table, column, f"--confirmed {column}")
        table.require(
            ~(sure > reported[name]), table.column(column), f"no more than the answer for {name}"
        )
        both = np.isfinite(sure + reported[name])
        shapes[name] = 1 + sure[both].sum(), 1 + (reported[name] - sure)[both].sum()
    return np.array([shapes.get(name, (np.nan, np.nan)) for name in hidden])


def _weights(table: Table, name: str | None) -> np.ndarray:
    if name is None:
        return np.ones(len(table.frame))
    weights = table.numbers(table.column(name), "a weight")
    table.require(weights > 0, table.column(name), "a weight above 0")
    return weights


def _clusters(table: Table, name: str | None) -> np.ndarray:
    if name is None:
        return np.arange(len(table.frame))
    table.require(table.text(table.column(name)) != "", table.column(name), "a cluster")
    return pd.factorize(table.text(table.column(name)))[0]


def _notes(answers: np.ndarray, ceiling: float) -> Iterator[str]:
    if capped := int((answers > ceiling).sum()):
        yield (
            f"Answers above {ceiling:g} were counted as {ceiling:g} ({capped} of them); see "
            "--top-code."
        )
    if codes := [str(code) for code in USUAL_CODES if (answers == code).any()]:
        yield (
            f"Some answers are {series(codes)}, which surveys often use for 'do not know'. They "
            f"were read as numbers of people: if they are codes, pass --missing {','.join(codes)}."
        )


def _check_enough(data: Survey, name: str) -> None:
    if not np.nansum(data.answers[:, : len(data.known)]):
        raise InputError(f"No one in {name} knows anyone in a known group, so there is no scale.")
    if len(np.unique(data.clusters)) < 2:
        raise InputError(f"{name} has one respondent or cluster, which cannot show sampling error.")
