"""Matching from end to end, and its result as tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from uncounted.errors import InputError, warn
from uncounted.files import PathLike, updating
from uncounted.inference.settings import choose_seed
from uncounted.link import grouping, profiles, review, scoring
from uncounted.link.codes import components
from uncounted.link.data import Records
from uncounted.link.grouping import Grouping
from uncounted.link.profiles import Profiles
from uncounted.link.vocabulary import Level
from uncounted.report.export import write_csv
from uncounted.tables import Source
from uncounted.tables.reshaping.wide import agreed
from uncounted.words import percent, whole

READINGS = ("suggested", "accepted", "rejected")
"""What can be done with the doubtful pairs: each taken the likelier way, or all one way."""

FILES = ("histories.csv", "people.csv", "duplicates.csv")
_DUPLICATE_ODDS = 10
_MANY_UNSEEN = 0.01
_FEW_PAIRS = 10
_SHORT_LIST = 200
"""Up to this size, a list says too little about its names for any slip to be ruled out."""


@dataclass(frozen=True, eq=False, repr=False)
class Linkage:
    """Who is who across the lists. Make one with `match`."""

    records: Records
    groups: grouping.Grouping
    repeats: np.ndarray
    """A number shared by records of one list that look like one person, and 0 for the rest."""
    decisions: int
    notes: tuple[str, ...]

    def labels(self, doubtful: str = "suggested") -> np.ndarray:
        """Each record's person, from 0, with the lists end to end."""
        if doubtful not in READINGS:
            raise InputError(f"doubtful must be one of {', '.join(READINGS)}, not '{doubtful}'.")
        return self.groups.labels[doubtful]

    def histories(self, doubtful: str = "suggested") -> pd.DataFrame:
        """One row a person and one 0/1 column a list, as `recapture.read` takes it.

        A kept column has the commonest value among the person's records, and of equals that of the
        earliest list. Blanks do not count.
        """
        labels = self.labels(doubtful)
        table = np.zeros((labels.max() + 1, len(self.records.names)), dtype=np.int8)
        table[labels, self.records.source] = 1
        kept = {
            _title(column, ()): values[agreed(values, labels)[0]]
            for column, values in self.records.kept.items()
        }
        return pd.DataFrame(table, columns=list(self.records.names)).assign(**kept)

    def matchings(self, draws: int = 100, seed: int | None = None) -> list[pd.DataFrame]:
        """Matchings drawn from the pairs' probabilities, for `recapture.total_over`.

        Each has one row a pattern of lists, with its ``count``. Long lists get fewer draws.
        """
        if draws < 1:
            raise InputError(f"draws must be at least 1, not {draws}.")
        names, tables = list(self.records.names), []
        for people in self.groups.doubts.draw(draws, np.random.default_rng(choose_seed(seed))):
            on = np.array([*people])[:, None] >> np.arange(len(names)) & 1
            tables.append(pd.DataFrame(on, columns=names).assign(count=[*people.values()]))
        return tables

    def people(self) -> pd.DataFrame:
        """One row a record. Person n is the nth row of `histories`."""
        doubtful = np.zeros(len(self.records), dtype=int)
        doubtful[self.groups.doubtful[["a", "b"]].to_numpy()] = 1
        own = {"person": self.labels() + 1, "doubtful": doubtful}
        return self._listing(own, np.argsort(self.labels(), kind="stable"))

    def duplicates(self) -> pd.DataFrame:
        """Records of one list that look like one person. They are counted as different people."""
        order = np.argsort(self.repeats, kind="stable")
        return self._listing({"group": self.repeats}, order[self.repeats[order] > 0])

    def review(self) -> pd.DataFrame:
        """The doubtful pairs, with an empty ``decision`` to fill with yes or no.

        Those with most ``effect`` on the total come first, each with its rivals.
        """
        pairs = self.groups.doubtful.assign(effect=self._effects())
        tangle = self._tangles()[self.labels("accepted")[pairs["a"]]]
        most = pairs["effect"].groupby(tangle).transform("max")
        pairs = pairs.iloc[np.lexsort((-pairs["effect"], tangle, -most))]
        a, b = pairs["a"].to_numpy(), pairs["b"].to_numpy()
        table = {
            "decision": np.full(len(a), "", dtype=object),
            "suggested": np.where(self.labels()[a] == self.labels()[b], "yes", "no"),
            "score": pairs["score"].round(3).to_numpy(),
            "reason": pairs["reason"].to_numpy(),
        }
        for name, cells in self._columns().items():
            table |= {f"{name}_a": cells[a], f"{name}_b": cells[b]}
        return pd.DataFrame(table | {"effect": pairs["effect"].round(3).to_numpy()})

    def write(self, folder: PathLike) -> Path | None:
        """Write the four tables together, for their owner alone to read, and return the review file
        if it has been written.

        A review file that the user has edited is left as it is. Another table that they have edited
        is moved to ``earlier-1``, with a warning.
        """
        check_folder(folder, self.records)
        tables = (self.histories, self.people, self.duplicates)
        with updating(folder, ".linked.json", private=True) as update:
            edited = review.read(review.edited_files(update.folder), self.records)
            for name, table in zip(FILES, tables, strict=True):
                write_csv(table(), update.scratch / name, private=True)
            notes = update.make_room()
            written = review.write(self.review(), update, edited.listed)
        if len(edited.decisions) > self.decisions:
            notes.append(
                f"{folder} holds decisions that were not applied. Give it to match as reviews."
            )
        warn(notes)
        return written

    def __repr__(self) -> str:
        return (
            f"{self.records}.\nPeople seen: {self.labels().max() + 1:,}. Doubtful pairs: "
            f"{len(self.groups.doubtful):,}. Your decisions applied: {self.decisions:,}."
        )

    def _columns(self) -> dict[str, np.ndarray]:
        records = self.records
        own = ("person", "doubtful", "group", "list", "row", "record")
        return {
            "list": np.array(records.names, dtype=object)[records.source],
            "row": records.rows,
            **{_title(name, own): cells for name, cells in records.cells.items()},
            "record": records.ids,
        }

    def _listing(self, own: dict[str, np.ndarray], order: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame({name: cells[order] for name, cells in (own | self._columns()).items()})

    def _effects(self) -> np.ndarray:
        """The people by which settling each pair is expected to move the total.

        The total here is Petersen's, pooled: the pairs of records on different lists, over those
        that are one person.
        """
        pairs, sure, sizes = self.groups.doubtful, self.labels("rejected"), self.records.sizes
        lists, held = np.bincount(self.labels()), np.bincount(sure)[sure]
        matches = max(lists @ (lists - 1) / 2, 1)
        total = (sizes.sum() ** 2 - sizes @ sizes) / 2 / matches
        return pairs["risk"].to_numpy() * held[pairs["a"]] * held[pairs["b"]] * total / matches

    def _tangles(self) -> np.ndarray:
        labels, pairs = self.labels("accepted"), self.groups.doubtful
        return components(labels[pairs["a"]], labels[pairs["b"]], labels.max() + 1)


def match(records: Records, reviews: PathLike | Sequence[Source] | pd.DataFrame = ()) -> Linkage:
    """Find the records that are one person.

    Parameters
    ----------
    records : Records
        From `read`.
    reviews : path, DataFrame or sequence of them, optional
        Your decisions: the folder that `Linkage.write` wrote to, or edited copies of
        `Linkage.review`.

    Returns
    -------
    Linkage
        Who is who, and the doubtful pairs.

    Examples
    --------
    >>> from uncounted import link
    >>> frames = link.simulate.lists(200, seed=1)
    >>> records = link.read(frames, on=["first_name", "surname", "father_name"], exact=["sex"])
    >>> round(len(link.match(records).histories()), -2)
    200
    """
    decided = review.read(_sources(reviews), records)
    coded = profiles.build(records)
    scores = scoring.with_mirrored(records, coded, scoring.score(coded))
    groups = grouping.group(records, coded, scores, decided.decisions)
    repeats = count_repeats(coded, scores.within)
    notes = (*records.notes, *decided.notes, *find(records, coded, groups, repeats))
    warn(notes)
    return Linkage(records, groups, repeats, len(decided.decisions), notes)


def check_folder(folder: PathLike, records: Records) -> None:
    """Refuse a folder in which a result would take the place of one of the lists."""
    for path in records.paths:
        ours = path.name.casefold() in FILES or review.FILE.fullmatch(path.name)
        if ours and path.parent == Path(folder).expanduser().resolve():
            raise InputError(f"A result has the name of the list {path}. Choose another folder.")


def _sources(reviews: PathLike | Sequence[Source] | pd.DataFrame) -> Sequence[Source]:
    if isinstance(reviews, pd.DataFrame):
        return [reviews]
    if isinstance(reviews, Sequence) and not isinstance(reviews, str):
        return reviews
    path = Path(reviews).expanduser()
    return [path] if path.is_file() or path.suffix == ".csv" else review.edited_files(path)


def _title(name: str, taken: Sequence[str]) -> str:
    """A user's column, such that it neither hides one of ours nor runs as a formula."""
    return f"column {name}" if name.casefold() in taken or name[:1] in "=+-@" else name


def count_repeats(coded: Profiles, within: pd.DataFrame) -> np.ndarray:
    """A number shared by records of one list that look like one person, and 0 for the rest."""
    short = np.bincount(coded.source, coded.size)[coded.source[within["i"]]] <= _SHORT_LIST
    slip = short & (within["worst"] <= Level.LETTER)
    close = ((within["odds"] > _DUPLICATE_ODDS) | slip) & ~within["unlike"]
    alike = within[close | (within["worst"] <= Level.SOUND)]
    group = components(alike["i"], alike["j"], len(coded))[coded.of_record]
    repeated = np.bincount(group)[group] > 1
    numbers = np.zeros(len(group), dtype=int)
    numbers[repeated] = pd.factorize(group[repeated])[0] + 1
    return numbers


def find(records: Records, coded: Profiles, groups: Grouping, repeats: np.ndarray) -> Iterator[str]:
    yield from _foreign_columns(records, coded)
    if repeats.any():
        yield (
            f"{np.count_nonzero(repeats):,} records look like another on their own list (see "
            "duplicates.csv). Each is counted as a person in every total. If one is the same "
            "person entered twice, delete its row from the list, or the totals are too high."
        )
    sure, most = (len(records) - groups.labels[r].max() - 1 for r in ("rejected", "accepted"))
    if most - sure > max(0.2 * most, _FEW_PAIRS):
        yield (
            f"{percent(1 - sure / most)} of the possible matches are doubtful: these columns do "
            "not tell people apart well. Quote no total before reviewing them, or add a column "
            "such as residence, father's name or year of birth."
        )
    if (unseen := groups.doubts.unseen) > _MANY_UNSEEN:
        yield (
            f"The errors in these lists would hide about {percent(unseen)} of the true matches, "
            "which then reach no review. The total over drawn matchings allows for them, but the "
            "others, and any from histories.csv, are too high. Another column would help."
        )
    for column, values in records.kept.items():
        if disagreeing := agreed(values, groups.labels["suggested"])[1]:
            yield (
                f"The records of {disagreeing:,} people disagree on {column}. Each has their "
                "commonest value, and of equals that of the earliest list."
            )
    if groups.expected_wrong > max(1, 0.005 * sure):
        yield (
            f"About {whole(groups.expected_wrong)} of the matches that are not in doubt may still "
            "join namesakes, which would make every total too low. Another column would help."
        )


def _foreign_columns(records: Records, coded: Profiles) -> Iterator[str]:
    """Columns in which a list has next to none of the others' values."""
    for column, field in zip(records.on, coded.fields, strict=True):
        counts = field.words.by_list[field.words.length > 0]
        for name, own in zip(records.names, counts.T, strict=True):
            others = counts.sum(axis=1) - own
            shared, possible = own[others > 0].sum(), min(own.sum(), others.sum())
            if possible >= 20 and shared < 0.05 * possible:
                yield (
                    f"Only {shared:,} of the records of {name} have a {column} that another list "
                    "has. If it is in another script or format there, or holds something else, "
                    "matches are missed and every total is too high."
                )
