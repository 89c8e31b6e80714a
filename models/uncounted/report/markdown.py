"""A short Markdown summary with its figures beside it, as kept in ``reports/``."""

from pathlib import Path

from uncounted.files import PathLike, replacing, write_text
from uncounted.report import figures
from uncounted.report.analysis import Analysis, Listing


def write_summary(analysis: Analysis, source: str, folder: PathLike) -> None:
    folder = Path(folder)
    parts = [f"# {analysis.title}: {source}", analysis.caution, analysis.answer, *analysis.remarks]
    parts += [analysis.facts, _table(analysis.listings[0])]
    for picture in analysis.pictures:
        if picture.section in ("answer", "assumptions"):
            with replacing(folder / f"{picture.name}.png") as scratch:
                scratch.write_bytes(figures.to_bytes(picture.draw(), "png"))
            parts += [f"![{picture.name}]({picture.name}.png)", picture.caption]
    verdicts = [fit.diagnostics.verdict for fit in analysis.fits if fit.diagnostics.ok]
    parts += ["## Checks", "\n".join(f"- {line}" for line in (*verdicts, *analysis.warnings))]
    write_text(folder / "README.md", "\n\n".join(filter(None, parts)) + "\n")


def _table(listing: Listing) -> str:
    rule = ["---" if i < listing.labels else "---:" for i in range(len(listing.header))]
    lines = [f"| {' | '.join(row)} |" for row in (listing.header, rule, *listing.rows)]
    return "\n".join([*lines, "", listing.note]).strip()
