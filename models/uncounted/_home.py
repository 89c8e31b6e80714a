"""Somewhere for the libraries to write, where the home folder is read-only.

PyTensor, ArviZ and Numba each stop if they cannot make their folder, and some try on import.
"""

import os
import stat
import tempfile
from contextlib import suppress
from pathlib import Path


def redirect_caches() -> None:
    """Only those that cannot be written, and that the user has not placed."""
    home, environ = Path(os.path.expanduser("~")), os.environ  # noqa: PTH111 (never raises)
    if not _writable(home / ".pytensor") and "compiledir" not in _pytensor_settings(home):
        flags = [f"base_compiledir={_scratch() / 'pytensor'}", environ.get("PYTENSOR_FLAGS")]
        environ["PYTENSOR_FLAGS"] = ",".join(filter(None, flags))
    for variable, default in (("XDG_CACHE_HOME", ".cache"), ("MPLCONFIGDIR", ".config/matplotlib")):
        if not environ.get(variable) and not _writable(home / default):
            environ[variable] = str(_scratch() / Path(default).name)


def _pytensor_settings(home: Path) -> str:
    settings = os.environ.get("PYTENSOR_FLAGS", "")
    for file in os.environ.get("PYTENSORRC", str(home / ".pytensorrc")).split(os.pathsep):
        with suppress(OSError):
            settings += Path(file).read_text(errors="replace")
    return settings


def _writable(folder: Path) -> bool:
    existing = next(
        path for path in (folder, *folder.absolute().parents) if os.access(path, os.F_OK)
    )
    return existing.is_dir() and os.access(existing, os.W_OK)


def _scratch() -> Path:
    """The same on every run, unless another user could have put machine code there."""
    with suppress(OSError, AttributeError):
        folder = Path(tempfile.gettempdir(), f"uncounted-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if status.st_uid == os.getuid() and status.st_mode & 0o170777 == stat.S_IFDIR | 0o700:
            return folder
    return Path(tempfile.mkdtemp(prefix="uncounted-"))
