"""Bytes kept between runs in the user's own cache folder. Losing them costs only time."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock
from platformdirs import user_cache_path

from uncounted.errors import InputError
from uncounted.files import write_bytes

VARIABLE = "UNCOUNTED_CACHE"
MAX_ENTRIES = 200

_DIGEST_BYTES = 32
_LONGEST_WAIT = 300


def folder() -> Path | None:
    """None if caching is off, or if anyone else could write there: the entries are machine code."""
    chosen = os.environ.get(VARIABLE, "")
    if chosen.lower() == "off":
        return None
    path = Path(chosen).expanduser() if chosen else user_cache_path("uncounted", appauthor=False)
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = path.stat()
    except OSError:
        return None
    shared = hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022)
    return None if shared else path


@contextmanager
def turn(key: str) -> Iterator[None]:
    """Wait for any process that is making this entry, so that it is made once. Only speed depends
    on this, so a lock that cannot be had is done without."""
    with ExitStack() as held:
        if (home := folder()) is not None:
            with suppress(OSError, NotImplementedError):
                held.enter_context(FileLock(home / f"{key[:2]}.lock", _LONGEST_WAIT))
        yield


def read(key: str) -> bytes | None:
    """What `write` stored, or None if it is absent or damaged."""
    if (home := folder()) is None:
        return None
    try:
        stored = (home / f"{key}.model").read_bytes()
    except OSError:
        return None
    digest, content = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
    if digest != _digest(key, content):
        return None
    with suppress(OSError):
        os.utime(home / f"{key}.model")
    return content


def write(key: str, content: bytes) -> None:
    """Store an entry whole or not at all, and drop those unused for longest."""
    if (home := folder()) is None:
        return
    with suppress(InputError, OSError):
        write_bytes(home / f"{key}.model", _digest(key, content) + content)
        for old in sorted(home.glob("*.model"), key=lambda p: -p.stat().st_mtime)[MAX_ENTRIES:]:
            old.unlink()


def _digest(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()
