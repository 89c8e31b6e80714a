"""Writing a file, or a set of files, whole or not at all."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from uncounted.errors import InputError

PathLike = str | os.PathLike[str]


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that takes the place of ``path`` if the block ends without error."""
    target = Path(path).expanduser()
    scratch = target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror or error}.") from error


@contextmanager
def replacing_together(folder: PathLike, moves: Mapping[Path, Path] = {}) -> Iterator[Path]:
    """Yield a scratch folder whose files all move into ``folder`` if the block ends without error.

    If one cannot, as when a spreadsheet holds it open, those already moved are put back.
    ``moves``, which the block may fill, are made first, and are undone with them.
    """
    target = Path(folder).expanduser()
    try:
        target.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(".part", ".", target))
        new, old = scratch / "new", scratch / "old"
        try:
            new.mkdir()
            old.mkdir()
            yield new
            _swap(new, target, old, moves)
            shutil.rmtree(old, ignore_errors=True)
        finally:
            if not any(old.glob("*")):  # Never the only copy of an earlier result.
                shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise InputError(f"Cannot write to {target}: {error.strerror or error}.") from error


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


def write_text(path: PathLike, text: str, encoding: str = "utf-8") -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding=encoding, newline="")


def stamp(path: Path) -> list[int]:
    """Changes when the file is written to."""
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]
