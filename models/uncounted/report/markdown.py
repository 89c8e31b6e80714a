"""A short Markdown summary with its figures beside it, as kept in ``reports/``."""

from uncounted.escaping import for_markdown
from uncounted.files import PathLike, replacing_together, write_bytes, write_text
from uncounted.report import figures
from uncounted.report.findings import Findings, Listing


def write_summary(analysis: Findings, source: str, folder: PathLike) -> None:
    """Write ``README.md``, with the answer, the main table and the checks, and its figures.

    ``source`` says what the data are, for the title.
    """
    opening = [analysis.caution, analysis.answer, *analysis.remarks, analysis.facts]
    parts = ["# " + for_markdown(f"{analysis.title}: {source}"), *map(for_markdown, opening)]
    parts += [for_markdown(analysis.listings[0].title), _table(analysis.listings[0])]
    verdicts = [fit.diagnostics.verdict for fit in analysis.fits if fit.diagnostics.ok]
    checks = "\n".join(f"- {for_markdown(line)}" for line in (*verdicts, *analysis.warnings))
    with replacing_together(folder) as scratch:
        for picture in analysis.pictures:
            if picture.section in ("answer", "assumptions"):
                write_bytes(
                    scratch / f"{picture.name}.png", figures.to_bytes(picture.draw(), "png")
                )
                parts += [f"![{picture.name}]({picture.name}.png)", for_markdown(picture.caption)]
        parts += ["## Checks", checks]
        write_text(scratch / "README.md", "\n\n".join(filter(None, parts)) + "\n")


def _table(listing: Listing) -> str:
    rule = ["---" if i < listing.labels else "---:" for i in range(len(listing.header))]
    header, *rows = ([*map(for_markdown, row)] for row in (listing.header, *listing.rows))
    lines = [f"| {' | '.join(row)} |" for row in (header, rule, *rows)]
    return "\n".join([*lines, "", for_markdown(listing.note)]).strip()
