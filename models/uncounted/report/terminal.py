"""Results as text. Everything goes through `Text`, so that users' names are never markup."""

import io
from collections.abc import Iterable

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from uncounted import escaping, words
from uncounted.escaping import for_terminal
from uncounted.report.findings import Findings, Listing
from uncounted.report.results import Digest, Results, about

WIDTH = 100


def standard_output() -> Console:
    console = Console()
    console.width = min(console.width, WIDTH) if console.is_terminal else WIDTH
    return console


def show(results: Results, console: Console | None = None) -> None:
    console = console or standard_output()
    for note in results.notes:
        console.print(_text(note, style="dim"))
    if results.notes:
        console.print()
    if not results.detailed:
        _show_overview(results, console)
    for stratum, analysis in results.analyses if results.detailed else ():
        heading = [results.title, results.source, words.stratum_name(stratum)]
        console.print(_text(": ".join(filter(None, heading)), style="bold"))
        _show_analysis(analysis, console)
    show_warnings(results.doubts, console)
    for failure in results.shown_failures:
        console.print(Text.assemble(("Failed: ", "bold red"), _text(failure)))


def as_text(results: Results) -> str:
    buffer = io.StringIO()
    show(results, Console(file=buffer, width=WIDTH, force_jupyter=False, color_system=None))
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines()).strip()


def _show_overview(results: Results, console: Console) -> None:
    console.print(_text(": ".join(filter(None, [results.title, results.source])), style="bold"))
    for stratum, analysis in results.analyses:
        line = about(stratum, f"{analysis.caution} {analysis.answer}".strip())
        console.print(_text(line, style="red" if analysis.caution else ""), soft_wrap=True)
    console.print()
    console.print(_text(results.tally, style="bold"))
    show_warnings(results.grouped_warnings, console)


def _show_analysis(analysis: Findings | Digest, console: Console) -> None:
    console.print(_text(analysis.facts), end="\n\n")
    for listing in analysis.terminal_listings:
        show_listing(listing, console)
    if analysis.caution:
        console.print(_text(analysis.caution, style="bold red"))
    console.print(_text(analysis.answer, style="bold"))
    for remark in analysis.remarks:
        console.print(_text(remark))
    console.print()
    passed = [diagnostics.verdict for diagnostics in analysis.diagnostics if diagnostics.ok]
    for verdict in passed:
        console.print(Text(verdict, style="green"))
    show_warnings(analysis.warnings, console)
    if passed or analysis.warnings:
        console.print()


def show_warnings(warnings: Iterable[str], console: Console) -> None:
    for warning in warnings:
        console.print(Text.assemble(("Warning: ", "bold yellow"), _text(warning)))


def show_listing(listing: Listing, console: Console) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, title in enumerate(listing.header):
        is_label = position < listing.labels
        table.add_column(_cell(title), justify="left" if is_label else "right", overflow="fold")
    for row in listing.rows:
        table.add_row(*map(_cell, row))
    console.print(_text(listing.title, style="bold"))
    console.print(table)
    if listing.note:
        console.print(_text(listing.note, style="dim"))
    console.print()


def _text(text: str, style: str = "") -> Text:
    return Text(escaping.in_order(for_terminal(text)), style=style)


def _cell(text: str) -> Text:
    return Text(escaping.fenced(for_terminal(text)))
