"""Where the bundled examples are."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]


def example_path(name: str) -> Path:
    """A wheel carries ``data/`` inside the package; an editable install uses the checkout's."""
    installed = _PACKAGE / "_examples" / name
    return installed if installed.exists() else _PACKAGE.parents[1] / "data" / name
