"""Results as text. Everything goes through `Text`, so that users' names are never markup."""

import io

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from uncounted.report import words
from uncounted.report.analysis import Analysis, Listing, Results

WIDTH = 100


def show(results: Results, console: Console | None = None) -> None:
    if console is None:
        console = Console()
        console.width = min(console.width, WIDTH) if console.is_terminal else WIDTH
    for stratum, analysis in results.analyses:
        heading = [results.title, results.source, words.stratum_name(stratum)]
        console.print(Text(": ".join(filter(None, heading)), style="bold"))
        _show_analysis(analysis, console)
    for failure in results.failures:
        console.print(Text.assemble(("Failed: ", "bold red"), failure))


def as_text(results: Results) -> str:
    buffer = io.StringIO()
    show(results, Console(file=buffer, width=WIDTH, force_jupyter=False, color_system=None))
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines()).strip()


def _show_analysis(analysis: Analysis, console: Console) -> None:
    console.print(Text(analysis.facts), end="\n\n")
    for listing in (*analysis.listings, analysis.ranking):
        if listing is not None and listing.in_terminal:
            _show_listing(listing, console)
    if analysis.caution:
        console.print(Text(analysis.caution, style="bold red"))
    console.print(Text(analysis.answer, style="bold"))
    for remark in analysis.remarks:
        console.print(Text(remark))
    console.print()
    passed = [fit.diagnostics.verdict for fit in analysis.fits if fit.diagnostics.ok]
    for verdict in passed:
        console.print(Text(verdict, style="green"))
    for warning in analysis.warnings:
        console.print(Text.assemble(("Warning: ", "bold yellow"), warning))
    if passed or analysis.warnings:
        console.print()


def _show_listing(listing: Listing, console: Console) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, title in enumerate(listing.header):
        is_label = position < listing.labels
        table.add_column(Text(title), justify="left" if is_label else "right", overflow="fold")
    for row in listing.rows:
        table.add_row(*map(Text, row))
    console.print(Text(listing.title, style="bold"))
    console.print(table)
    if listing.note:
        console.print(Text(listing.note, style="dim"))
    console.print()
