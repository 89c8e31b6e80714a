"""Putting results in place: whole or not at all, and by one run at a time.

A user's own file in the folder is never lost, and an earlier run's never passes for this one's.
"""

import errno
import json
import os
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from uncounted.errors import InputError
from uncounted.escaping import for_terminal
from uncounted.words import series

PathLike = str | os.PathLike[str]

_LOCK = ".uncounted.lock"
_SCRATCH_FILE = re.compile(r"\..+\.(nc|csv|html|md|png)\.\d+\.part")
Moves = dict[Path, Path | None]
"""Where files in the folder go when the new ones come. One that goes to None is removed."""


@contextmanager
def replacing(path: PathLike, private: bool = False) -> Iterator[Path]:
    """Yield a scratch file that takes the place of ``path`` if the block ends without error.

    A ``private`` one is its owner's alone before anything is written to it.
    """
    target = Path(path).expanduser()
    scratch = target.with_name(f".{target.name}.{os.getpid()}.part")
    with _writing(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch.unlink(missing_ok=True)
        try:
            scratch.touch(0o600 if private else 0o666, exist_ok=False)
            yield scratch
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)


def write_bytes(path: PathLike, content: bytes, private: bool = False) -> None:
    with replacing(path, private) as scratch:
        scratch.write_bytes(content)


def write_text(path: PathLike, text: str, private: bool = False) -> None:
    write_bytes(path, text.encode(errors="replace"), private)  # A file's name may be no Unicode.


def stamp(path: Path) -> list[int]:
    """Changes when the file is written to."""
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]


@contextmanager
def claiming(folder: PathLike) -> Iterator[Path]:
    """Wait until no other run has the folder, and clear what a killed one left in it.

    Claims may be nested. A folder that was made for the claim is removed again if it stays empty.
    """
    from filelock import FileLock, Timeout

    target = Path(folder).expanduser()
    with _writing(f"to {target}"):
        made = [path for path in (target, *target.parents) if not path.exists()]
        lock = FileLock(target.resolve() / _LOCK, is_singleton=True)
        for attempt in count():
            target.mkdir(parents=True, exist_ok=True)  # The other run may have removed it.
            with suppress(Timeout):
                lock.acquire(blocking=False)
                break
            if attempt == 0:
                print(for_terminal(f"Waiting for another run in {target}."), file=sys.stderr)
            time.sleep(0.1)
    outermost = lock.lock_counter == 1
    try:
        if outermost:
            _clear_leftovers(target)
        yield target
    finally:
        if outermost:
            with suppress(OSError):  # A waiting run sees that its lock is gone, and makes another.
                (target / _LOCK).unlink()
        lock.release()
        with suppress(OSError):
            for path in made:
                path.rmdir()


@contextmanager
def replacing_together(folder: PathLike, moves: Mapping[Path, Path | None] = {}) -> Iterator[Path]:
    """Yield a scratch folder whose files all move into ``folder`` if the block ends without error.

    If one cannot, as when a spreadsheet holds it open, those already moved are put back.
    ``moves``, which the block may fill, are made first, and are undone with them. A file that
    moves to None is removed.
    """
    with claiming(folder) as target, _writing(f"to {target}"):
        scratch = Path(tempfile.mkdtemp(".part", ".", target))
        new, old = scratch / "new", scratch / "old"
        try:
            new.mkdir()
            old.mkdir()
            yield new
            _swap(
                new, target, old, {p: to or old / p.relative_to(target) for p, to in moves.items()}
            )
            shutil.rmtree(old, ignore_errors=True)
        finally:
            if not _files_in(old):  # Never the only copy of an earlier result.
                shutil.rmtree(scratch, ignore_errors=True)


class _WriteError(InputError):
    """Its cause is an `OSError`."""


@contextmanager
def _writing(place: object) -> Iterator[None]:
    """The outermost names the place, since the user knows nothing of a scratch folder."""
    try:
        yield
    except (OSError, _WriteError) as error:
        cause = error if isinstance(error, OSError) else error.__cause__
        reason = getattr(cause, "strerror", None) or cause
        raise _WriteError(f"Cannot write {place}: {reason}.") from cause


def _files_in(folder: Path) -> list[str]:
    """Their paths from the folder."""
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if not p.is_dir())


def _move(source: Path, place: Path) -> None:
    place.parent.mkdir(parents=True, exist_ok=True)
    source.replace(place)


def _swap(new: Path, target: Path, old: Path, moves: Mapping[Path, Path]) -> None:
    names = _files_in(new)
    try:
        for source, place in moves.items():
            _move(source, place)
        for name in names:
            if (target / name).is_dir():
                raise IsADirectoryError(errno.EISDIR, f"{name} is a folder")
            if (target / name).exists():
                _move(target / name, old / name)
            _move(new / name, target / name)
    except BaseException:
        for name in names:
            if (old / name).exists():
                (old / name).replace(target / name)
            elif not (new / name).exists():
                (target / name).unlink()
        for name in names:
            with suppress(OSError):  # A folder that was made for the results, and is empty again.
                if "/" in name:
                    (target / name).parent.rmdir()
        for source, place in moves.items():
            if place.exists():
                place.replace(source)
        raise


def _clear_leftovers(folder: Path) -> None:
    """A run that was killed as it swapped may have left an earlier result's only copy there."""
    for path in folder.glob(".*.part"):
        with suppress(OSError):  # Another user's is closed to us, and a file is no folder.
            if _SCRATCH_FILE.fullmatch(path.name):
                path.unlink()
            elif {part.name for part in path.iterdir()} <= {"new", "old"}:
                for name in _files_in(path / "old"):
                    if not (folder / name).exists():
                        _move(path / "old" / name, folder / name)
                shutil.rmtree(path)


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
        self.results = new = {*to_come, *_files_in(self.scratch)}
        inner = {name.partition("/")[0] for name in new if "/" in name}
        present = [*folder.glob("*"), *(p for each in inner for p in (folder / each).glob("*"))]
        names = {
            path: path.relative_to(folder).as_posix() for path in sorted(present) if path.is_file()
        }
        taken = [folder / name for name in sorted(new | inner) if (folder / name).is_file()]
        for path in (path.expanduser() for path in inputs):
            if any(path.is_file() and path.samefile(other) for other in taken):
                raise InputError(
                    f"A result has the name of the input {path}. Choose another --out."
                )
        left = [path for path, name in names.items() if name not in new | inner]
        ours = {path for path, name in names.items() if written.get(name) == stamp(path)}
        stale = [path for path in left if path in ours]
        in_the_way = [path for path in taken if path not in ours]
        alike = [p for p in left if p not in ours and (names[p] in written or p.suffix in suffixes)]

        aside = next(p for n in count(1) if not (p := folder / f"earlier-{n}").exists())
        self.moves |= {path: aside / path.relative_to(folder) for path in (*stale, *in_the_way)}
        said = {
            f"Moved to {aside.name}, as results of an earlier run": stale,
            f"Moved to {aside.name}, to make way for results of the same name": in_the_way,
            "Left in the folder, but not from this run": alike,
        }
        return [
            f"{what}: {series([path.relative_to(folder).as_posix() for path in paths], 4)}."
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
