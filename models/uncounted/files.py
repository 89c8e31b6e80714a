"""Writing a file, or a set of files, whole or not at all, and by one run at a time."""

import errno
import os
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from uncounted.errors import InputError
from uncounted.escaping import for_terminal

PathLike = str | os.PathLike[str]

_LOCK = ".uncounted.lock"
_SCRATCH_FILE = re.compile(r"\..+\.(nc|csv|html|md|png)\.\d+\.part")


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
            _swap(new, target, old, {path: to or old / path.name for path, to in moves.items()})
            shutil.rmtree(old, ignore_errors=True)
        finally:
            if not any(old.glob("*")):  # Never the only copy of an earlier result.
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


def _swap(new: Path, target: Path, old: Path, moves: Mapping[Path, Path]) -> None:
    names = sorted(path.name for path in new.iterdir())
    try:
        for source, place in moves.items():
            place.parent.mkdir(exist_ok=True)
            source.replace(place)
        for name in names:
            if (target / name).is_dir():
                raise IsADirectoryError(errno.EISDIR, f"{name} is a folder")
            if (target / name).exists():
                (target / name).replace(old / name)
            (new / name).replace(target / name)
    except BaseException:
        for name in names:
            if (old / name).exists():
                (old / name).replace(target / name)
            elif not (new / name).exists():
                (target / name).unlink()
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
                for earlier in path.glob("old/*"):
                    if not (folder / earlier.name).exists():
                        earlier.replace(folder / earlier.name)
                shutil.rmtree(path)
