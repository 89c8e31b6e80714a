"""A short Markdown summary with its figures beside it, as kept in ``reports/``."""

from pathlib import Path

from uncounted.files import PathLike, replacing, write_text
from uncounted.report import figures
from uncounted.report.content.findings import Findings, Listing


def write_summary(analysis: Findings, source: str, folder: PathLike) -> None:
    """Write ``README.md``, with the answer, the main table and the checks, and its figures.

    Parameters
    ----------
    analysis : Analysis
        From a problem's ``analyse``.
    source : str
        What the data are, for the title.
    folder : path
        Where to write.

    Examples
    --------
    >>> from pathlib import Path
    >>> from uncounted import recapture
    >>> from uncounted.report.markdown import write_summary
    >>> write_summary(recapture.analyse(recapture.example()), "Bushehr", "summary")
    >>> sorted(path.name for path in Path("summary").iterdir())
    ['README.md', 'totals.png']
    """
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
