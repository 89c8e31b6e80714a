"""Results that an earlier run left in a folder, which must not pass for the present run's."""

import json
from collections.abc import Collection
from contextlib import suppress
from itertools import count
from pathlib import Path

from uncounted.files import stamp, write_text
from uncounted.words import series

RECORD = ".written.json"
"""What the last run wrote. Only those files, if untouched since, are known to be ours."""


class Earlier:
    """What is in ``folder``, before the ``new`` files join it."""

    def __init__(self, folder: Path, new: Collection[str]) -> None:
        written = {}
        with suppress(OSError, ValueError, TypeError):
            written = dict(json.loads((folder / RECORD).read_text(encoding="utf-8")))
        left = sorted(p for p in folder.glob("*") if p.name not in new and p.is_file())
        self.ours = [path for path in left if written.get(path.name) == stamp(path)]
        self.others = [
            path.name
            for path in left
            if path not in self.ours and (path.name in written or path.suffix == ".nc")
        ]
        self.aside = next(p for n in count(1) if not (p := folder / f"earlier-{n}").exists())

    @property
    def notes(self) -> list[str]:
        notes = []
        if self.ours:
            names = series([path.name for path in self.ours], 4)
            notes.append(f"Moved to {self.aside.name}, as results of an earlier run: {names}.")
        if self.others:
            notes.append(f"Left in the folder, but not from this run: {series(self.others, 4)}.")
        return notes


def record(folder: Path) -> None:
    """Note every file in a folder that holds only the new results."""
    write_text(folder / RECORD, json.dumps({p.name: stamp(p) for p in sorted(folder.iterdir())}))
