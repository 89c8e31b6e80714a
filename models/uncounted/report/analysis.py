"""Findings that can print themselves and write their own report."""

from uncounted.errors import warn
from uncounted.files import PathLike
from uncounted.report.findings import Findings
from uncounted.report.results import Results


class Analysis(Findings):
    """What `analyse` returns. The renderers load only when one is used."""

    def write(self, folder: PathLike) -> None:
        """Write what ``--out`` does: the report, the tables, the figures and the fits."""
        from uncounted.report.folder import write_folder

        warn(write_folder(Results(self.title, [(None, self)]), folder))

    def __repr__(self) -> str:
        from uncounted.report.terminal import as_text

        return as_text(Results(self.title, [(None, self)]))
