"""What a results folder already holds: the user's files, which must not be lost, and an earlier
run's, which must not pass for the present run's."""

import json
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from uncounted.errors import InputError
from uncounted.files import PathLike, replacing_together, stamp, write_text
from uncounted.words import series

Moves = dict[Path, Path | None]
"""Where files in the folder go when the new ones come. One that goes to None is removed."""


class Update:
    """New results on their way into ``folder``. Write them in ``scratch``."""

    def __init__(self, folder: Path, scratch: Path, record: str, moves: Moves) -> None:
        self.folder, self.scratch, self.moves = folder, scratch, moves
        self.results: set[str] = set()
        """The names that room was made for, which the record will list."""
        self._written = {}
        with suppress(OSError, ValueError, TypeError):
            self._written = dict(json.loads((folder / record).read_text(encoding="utf-8")))

    def make_room(
        self,
        to_come: Collection[str] = (),
        inputs: Collection[Path] = (),
        suffixes: Collection[str] = (),
    ) -> list[str]:
        """Choose what to move aside for the files written and ``to_come``, and say so.

        None may take the place of one of the ``inputs``, or the next run would read it as data.
        Any file with one of the ``suffixes`` could pass for a result.
        """
        folder, written = self.folder, self._written
        new = {*to_come, *(path.name for path in self.scratch.iterdir())}
        self.results = new
        taken = [folder / name for name in sorted(new) if (folder / name).is_file()]
        for path in (path.expanduser() for path in inputs):
            if any(path.is_file() and path.samefile(other) for other in taken):
                raise InputError(
                    f"A result has the name of the input {path}. Choose another --out."
                )
        left = sorted(p for p in folder.glob("*") if p.name not in new and p.is_file())
        ours = {path for path in (*taken, *left) if written.get(path.name) == stamp(path)}
        stale = [path for path in left if path in ours]
        in_the_way = [path for path in taken if path not in ours]
        alike = [p for p in left if p not in ours and (p.name in written or p.suffix in suffixes)]

        aside = next(p for n in count(1) if not (p := folder / f"earlier-{n}").exists())
        self.moves |= {path: aside / path.name for path in (*stale, *in_the_way)}
        said = {
            f"Moved to {aside.name}, as results of an earlier run": stale,
            f"Moved to {aside.name}, to make way for results of the same name": in_the_way,
            "Left in the folder, but not from this run": alike,
        }
        return [
            f"{what}: {series([path.name for path in paths], 4)}."
            for what, paths in said.items()
            if paths
        ]


@contextmanager
def updating(folder: PathLike, record: str, private: bool = False) -> Iterator[Update]:
    """The file ``record`` lists what the last run wrote. Only those files, if untouched since, are
    known to be ours, and may be replaced."""
    moves: Moves = {}
    with replacing_together(folder, moves) as scratch:
        yield (update := Update(Path(folder).expanduser(), scratch, record, moves))
        stamps = {name: stamp(scratch / name) for name in sorted(update.results)}
        write_text(scratch / record, json.dumps(stamps), private)
