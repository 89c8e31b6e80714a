"""``uncounted link``"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field
from math import nan
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast
from warnings import catch_warnings, simplefilter

from typer import Argument, Exit, Option

from uncounted.cli.options import AsJson, Encoding, Seed, Sheet
from uncounted.cli.running import NOT_OK, clear_errors, print_json, results_folder
from uncounted.errors import FitError, InputError, UncountedWarning
from uncounted.escaping import argument, for_terminal

if TYPE_CHECKING:
    from uncounted.link import Linkage

DRAWN = "drawn"
_LABELS = {
    DRAWN: "drawn",
    "suggested": "as suggested",
    "accepted": "all accepted",
    "rejected": "all rejected",
}


def command(
    files: Annotated[
        list[Path], Argument(metavar="FILE...", help="2 to 20 lists, each with one row a person.")
    ],
    on: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN",
            help="Repeatable. A column that may be misspelt, such as a name. If the lists title "
            "it differently, give each title: first=given_name.",
        ),
    ] = None,
    exact: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="Repeatable. A column that must agree, such as sex."),
    ] = None,
    keep: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="Repeatable. A column to carry into histories.csv."),
    ] = None,
    id: Annotated[
        str | None,
        Option(metavar="COLUMN", help="Says which rows of one list are one person."),
    ] = None,
    out: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            help="Write histories.csv, review.csv, people.csv and duplicates.csv, and apply the "
            "decisions in a review.csv that is already there.",
        ),
    ] = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    level: Annotated[float, Option(help="The level of every interval.")] = 0.95,
    seed: Seed = None,
    as_json: AsJson = False,
) -> None:
    """Which records of several lists of names are the same person?

    Matches Persian, Arabic, Hebrew and Latin spellings, and estimates the total with the doubt
    of the matching in its interval. To settle a doubtful pair, put yes or no in the 'decision'
    column of review.csv and run the same command again.

    \b
    uncounted link A.csv B.csv C.csv --on first_name --on surname --exact sex --out DIR
    """
    from uncounted import link
    from uncounted.estimates import check_level
    from uncounted.inference.settings import choose_seed
    from uncounted.link.linkage import READINGS, check_folder

    with clear_errors(), results_folder(out) as out:
        check_level(level)
        choose_seed(seed)
        records = link.read(
            files, on or (), exact or (), keep or (), id, sheet=sheet, encoding=encoding
        )
        if out is not None:
            check_folder(out, records)
        linkage = link.match(records, out or ())
        totals = _Totals(warnings=list(linkage.notes))
        with totals.listening():
            review = linkage.write(out) if out is not None else None

        with redirect_stdout(sys.stderr):
            for reading in READINGS:
                totals.add(linkage, reading, level, seed)
            totals.add_drawn(linkage, level, seed)
        if as_json:
            print_json(_as_json(linkage, totals, review))
        else:
            _show(linkage, totals, level, _next_steps(linkage, out, review))
    raise Exit(0 if totals.ok else NOT_OK)


@dataclass
class _Totals:
    """What ``uncounted recapture`` makes of each reading of the doubtful pairs."""

    warnings: list[str]
    estimates: list[dict[str, Any]] = field(default_factory=list)
    diagnostics: list[dict[str, Any]] = field(default_factory=list)
    ok: bool = True

    @contextmanager
    def listening(self) -> Iterator[None]:
        with catch_warnings(record=True) as caught:
            simplefilter("always", UncountedWarning)
            yield
        self.warnings += [str(w.message) for w in caught if w.category is UncountedWarning]

    def add(self, linkage: "Linkage", reading: str, level: float, seed: int | None) -> None:
        from uncounted import recapture
        from uncounted.estimates import COLUMNS
        from uncounted.recapture.catalog import DEFAULT_MODEL

        names = list(linkage.records.names)
        histories = linkage.histories(reading)[names]
        seen = {"quantity": "seen", "method": "observed", "kind": "classical"}
        rows, fits, notes = [dict.fromkeys(COLUMNS) | seen | {"estimate": len(histories)}], [], []
        try:
            data = cast("recapture.Lists", recapture.read(histories, {"list": names}))
        except InputError as error:
            notes.append(str(error))
        else:
            try:
                fits.append(recapture.fit(data, seed=seed, progress=False))
            except (InputError, FitError) as error:
                notes.append(str(error))
            table = recapture.compare(data, *fits, level=level, seed=seed)
            closed_form = data.overlap.closed_form
            unshown = set(table["method"]) - {DEFAULT_MODEL, closed_form}
            notes += [note for note in table.attrs["warnings"] if note.split()[0] not in unshown]
            table = table[table["quantity"] == "total"].astype(object)
            for method in (DEFAULT_MODEL, closed_form):
                chosen = table[table["method"] == method]
                rows += chosen.where(chosen.notna(), None).to_dict("records")

        self.estimates += [row | {"index": reading} for row in rows]
        self.diagnostics += [
            {"stratum": None, "index": reading, **fit.diagnostics.as_dict()} for fit in fits
        ]
        self.ok &= bool(fits) and fits[0].diagnostics.ok
        about = "" if reading == "suggested" else f"With the doubtful pairs {_LABELS[reading]}: "
        self.warnings += [about + note for note in notes if note not in self.warnings]

    def add_drawn(self, linkage: "Linkage", level: float, seed: int | None) -> None:
        from uncounted import recapture
        from uncounted.estimates import COLUMNS, summary
        from uncounted.recapture.catalog import DEFAULT_MODEL

        try:
            with self.listening():
                drawn = recapture.total_over(linkage.matchings(seed=seed), seed=seed)
        except FitError as error:
            if str(error) not in self.warnings:
                self.warnings.append(str(error))
            return
        for quantity in ("seen", "total"):
            numbers = summary(drawn[[quantity]].to_numpy(), level)[0].tolist()
            row = [None, quantity, DRAWN, DEFAULT_MODEL, "bayesian", *numbers]
            self.estimates.append(dict(zip(COLUMNS, row, strict=True)))


def _as_json(linkage: "Linkage", totals: _Totals, review: Path | None) -> dict[str, Any]:
    records = linkage.records
    return {
        "estimates": totals.estimates,
        "diagnostics": totals.diagnostics,
        "warnings": totals.warnings,
        "matching": {
            "records": dict(zip(records.names, records.sizes.tolist(), strict=True)),
            "people": len(linkage.histories()),
            "doubtful_pairs": len(linkage.groups.doubtful),
            "unseen_share": linkage.groups.doubts.unseen,
            "decisions_applied": linkage.decisions,
            "duplicate_records": int((linkage.repeats > 0).sum()),
            "review_file": None if review is None else str(review),
        },
    }


def _next_steps(linkage: "Linkage", out: Path | None, review: Path | None) -> list[str]:
    if out is None:
        return ["Nothing was written. Add --out DIR for the matches and the doubtful pairs."]
    steps = []
    if len(linkage.groups.doubtful):
        steps.append(
            "To settle the doubtful pairs, put yes or no in the 'decision' column of "
            f"{review or f'your review file in {out}'} and run this command again."
        )
        if review is not None and review.name != "review.csv":
            steps.append("It holds only the pairs that your edited files lack. They still apply.")
    steps.append(
        f"{out / 'histories.csv'} takes the doubtful pairs as suggested. Give it to uncounted "
        "recapture for the other estimates of the total."
    )
    if linkage.records.kept:
        lists = " ".join(f"--column {argument(f'list={name}')}" for name in linkage.records.names)
        steps.append(f"There, name the lists with {lists}, and --pool the kept columns.")
    return steps


def _show(linkage: "Linkage", totals: _Totals, level: float, steps: list[str]) -> None:
    from rich.text import Text

    from uncounted import words
    from uncounted.estimates import Estimate
    from uncounted.report import terminal
    from uncounted.report.findings import Listing

    seen = {row["index"]: row["estimate"] for row in totals.estimates if row["quantity"] == "seen"}
    rows = []
    for reading, label in _LABELS.items():
        own = [r for r in totals.estimates if (r["index"], r["quantity"]) == (reading, "total")]
        for row in own or [{"method": words.ABSENT}]:
            ends = ("estimate", "lower", "upper")
            total = Estimate(**{end: row[end] for end in ends if row.get(end) is not None})
            numbers = words.whole(total.estimate), words.interval(total, words.whole)
            rows.append([label, row["method"], words.whole(seen.get(reading, nan)), *numbers])
    listing = Listing(
        "Estimated total",
        ["doubtful pairs", "method", "seen", "total", f"{words.level_name(level)} interval"],
        rows,
        note="Report the first row: it draws many matchings, each by its probability, so its "
        "interval holds their doubt. Each of the others takes one matching as right.",
        labels=2,
    )

    console = terminal.standard_output()
    console.print(Text("Matching lists", style="bold"))
    console.print(Text(str(linkage)), end="\n\n")
    terminal.show_listing(listing, console)
    terminal.show_warnings(totals.warnings, console)
    for step in steps:
        console.print(Text(for_terminal(step)), soft_wrap=True)
