"""Lists of names drawn from a known population, and the accuracy of a matching of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.link.name_pools import POOLS, Pool

NAME_COLUMNS = ("first_name", "surname", "father_name")


@dataclass(frozen=True)
class Accuracy:
    precision: float
    """Of the pairs of records that were put in one person, the share that truly are."""
    recall: float
    """Of the pairs of records that truly are one person, the share that were put in one."""


def lists(
    total: int,
    capture: Sequence[float] = (0.7, 0.7, 0.7),
    *,
    language: str = "persian",
    errors: float = 0.2,
    seed: int | np.random.Generator | None = None,
    blunders: float = 0.0,
    relatives: float = 0.0,
) -> list[pd.DataFrame]:
    """Independent lists of a population of ``total``, with each record's true ``person``.

    Names follow Zipf's law, so namesakes are common, and relatives share a surname, a residence and
    often a father. Each cell of first_name, surname and father_name is misspelt with the chance
    ``errors``. The other columns are sex, residence and birth_year; a twentieth of the years are
    out by one or two.

    ``capture`` is each list's chance of taking a person, and ``language`` is persian, arabic,
    hebrew or latin. ``blunders`` is the chance that a name or birth year is blank or someone
    else's, half each, and that a record has its first name and surname in each other's columns. The
    share ``relatives`` live among brothers, sisters and cousins, about four to a father and two
    fathers to a grandfather; they bring a column grandfather_name.
    """
    if language not in POOLS:
        raise InputError(f"language must be one of {', '.join(POOLS)}, not '{language}'.")
    shares = all(0 <= share <= 1 for share in (errors, blunders, relatives))
    if not (total >= 1 and shares and all(0 < chance <= 1 for chance in capture)):
        raise InputError("total must be positive, and the other numbers must be probabilities.")
    rng, pool = np.random.default_rng(seed), POOLS[language]
    people = _population(total, pool, rng)
    if relatives:
        people = _related(people, relatives, rng)
    names = [column for column in people if column.endswith("name")]
    frames = []
    for chance in capture:
        frame = people.iloc[rng.permutation(np.flatnonzero(rng.random(total) < chance))].copy()
        for column in names:
            frame[column] = [
                misspell(name, pool, rng) if wrong else name
                for name, wrong in zip(frame[column], rng.random(len(frame)) < errors, strict=True)
            ]
        slips = rng.choice([-2, -1, 1, 2], len(frame), p=[0.1, 0.4, 0.4, 0.1])
        frame["birth_year"] += slips * (rng.random(len(frame)) < 0.05)
        if blunders:
            frame = _blundered(frame, [*names, "birth_year"], blunders, rng)
        frames.append(frame.reset_index(drop=True))
    return frames


def accuracy(found: np.ndarray, frames: Sequence[pd.DataFrame]) -> Accuracy:
    """Compare `Linkage.labels` with the ``person`` column of the lists.

    Precision and recall are over pairs of records.
    """
    truth = np.concatenate([frame["person"] for frame in frames])
    right = _pairs(found * (truth.max() + 1) + truth)
    return Accuracy(right / max(_pairs(found), 1), right / max(_pairs(truth), 1))


def misspell(name: str, pool: Pool, rng: np.random.Generator) -> str:
    """Another spelling: 40% respelt, 10% with a title, 45% mistyped, 5% mistyped twice."""
    kind = rng.random()
    swaps = [rule.split(">") for rule in pool.respellings.split()]
    rules = [(_text(a), _text(b)) for pair in swaps for a, b in (pair, pair[::-1]) if a != "0"]
    rules = [(old, new) for old, new in rules if old in name and old != name]
    if kind < 0.4 and rules:
        old, new = rules[rng.integers(len(rules))]
        start, _, end = name.partition(old) if rng.random() < 0.5 else name.rpartition(old)
        return start + new + end
    if 0.4 <= kind < 0.5:
        return f"{rng.choice(pool.titles.split())} {name}"
    typed = name
    while typed == name:
        for _ in range(1 + (kind > 0.95)):
            typed = _mistype(typed, pool.keyboard, rng)
    return typed


def _mistype(name: str, keyboard: str, rng: np.random.Generator) -> str:
    at, kind = int(rng.integers(len(name))), rng.integers(4)
    key = keyboard.find(name[at].lower())
    beside = keyboard[max(key - 1, 0) : key + 2] if key >= 0 and rng.random() < 0.5 else keyboard
    letter = str(rng.choice(list(beside.replace(" ", ""))))
    if kind == 0 and len(name) > 2:
        return name[:at] + name[at + 1 :]
    if kind == 1 and at:
        return name[: at - 1] + name[at] + name[at - 1] + name[at + 1 :]
    return name[:at] + letter + name[at + (kind != 2) :]


def _population(total: int, pool: Pool, rng: np.random.Generator) -> pd.DataFrame:
    stems = [a + b for a in pool.starts.split() for b in pool.middles.split()]
    longer = [stem + middle for stem in stems for middle in pool.middles.split()[11:]]
    rare = rng.permutation(stems).tolist()
    tail = rng.permutation([stem + end for stem in stems for end in pool.endings.split()]).tolist()
    tail += [stem + rng.choice(pool.endings.split()) for stem in rng.permutation(longer)]
    men, women = pool.men.split() + rare[::2], pool.women.split() + rare[1::2]
    places = rng.permutation(longer)[:200].tolist()

    family = np.sort(rng.integers(total // 2 + 1, size=total))
    families = int(family.max()) + 1
    male = rng.random(total) < 0.5
    father = _zipf(men, families, 2, rng)[family]
    return pd.DataFrame(
        {
            "person": np.arange(total),
            "first_name": np.where(male, _zipf(men, total, 2, rng), _zipf(women, total, 2, rng)),
            "surname": _zipf(pool.surnames.split() + tail, families, 10, rng)[family],
            "father_name": np.where(rng.random(total) < 0.5, father, _zipf(men, total, 2, rng)),
            "sex": np.where(male, "M", "F"),
            "residence": _zipf(places, families, 5, rng)[family],
            "birth_year": rng.integers(1920, 2000, total),
        }
    )


def _related(people: pd.DataFrame, share: float, rng: np.random.Generator) -> pd.DataFrame:
    """Each borrows the names of the first of their brothers and sisters, or of their cousins."""
    people = people.sample(frac=1, random_state=rng, ignore_index=True)
    people.insert(4, "grandfather_name", rng.permutation(people["father_name"].to_numpy()))
    kin = people.iloc[: int(share * len(people))]
    father = pd.Series(rng.integers(len(kin) // 4 + 1, size=len(kin)))
    # No one has the first name of a brother or sister.
    father = father[~kin.assign(father=father).duplicated(["father", "first_name"])]
    shared = (["father_name"], father), (["grandfather_name", "surname", "residence"], father // 2)
    for columns, group in shared:
        people.loc[father.index, columns] = kin.groupby(group)[columns].transform("first")
    return people


def _blundered(
    frame: pd.DataFrame, columns: list[str], chance: float, rng: np.random.Generator
) -> pd.DataFrame:
    for column in columns:
        cells, luck = frame[column].to_numpy(dtype=object), rng.random(len(frame))
        wrong = np.where(luck < chance / 2, "", rng.permutation(cells))
        frame[column] = np.where(luck < chance, wrong, cells)
    both, swapped = ["first_name", "surname"], rng.random(len(frame)) < chance
    frame.loc[swapped, both] = frame.loc[swapped, both[::-1]].to_numpy()
    return frame[(frame[both] != "").any(axis=1)]


def _zipf(names: list[str], size: int, flatness: int, rng: np.random.Generator) -> np.ndarray:
    weights = 1 / (np.arange(len(names)) + 1 + flatness)
    texts = np.array(list(map(_text, names)), dtype=object)
    return rng.choice(texts, size, p=weights / weights.sum())


def _text(entry: str) -> str:
    return entry.replace("_", " ").replace("0", "")


def _pairs(labels: np.ndarray) -> int:
    counts = np.unique(labels, return_counts=True)[1]
    return int((counts * (counts - 1) // 2).sum())
