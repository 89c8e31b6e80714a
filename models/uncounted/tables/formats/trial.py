"""Opening a workbook in a process of its own, to see whether this one can.

Calamine sets aside memory for a sheet's whole rectangle, and aborts the process if it cannot. One
stray cell in a small file is enough. `xlsx` measures that format; the others are tried here.
"""

import json
import subprocess
import sys

from uncounted.errors import InputError
from uncounted.tables import limits

_MOST_MEMORY = 64 * limits.MAX_CELLS
_TRIAL = f"""
import contextlib, io, json, sys
sys.path[:] = sys.argv[1:]
with contextlib.suppress(ImportError, ValueError, OSError):
    import resource
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_AS, ({_MOST_MEMORY}, {_MOST_MEMORY}))
ends = dict()
with contextlib.suppress(Exception):
    from python_calamine import CalamineWorkbook
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    for title in book.sheet_names:
        ends[title] = book.get_sheet_by_name(title, load_merged_cells=False).end or (0, 0)
print(json.dumps(ends))
"""


def check(raw: bytes, name: str) -> None:
    """An error that calamine survives is left for the real reading to report."""
    command = [sys.executable, "-I", "-S", "-c", _TRIAL, *map(str, sys.path)]
    trial = subprocess.run(command, input=raw, capture_output=True, check=False)
    if trial.returncode:
        raise InputError(
            f"{name} is damaged, or spans more cells than can be read. A stray cell far from the "
            "table does that. Copy the table to a new sheet, or save it as CSV."
        )
    for title, (row, column) in json.loads(trial.stdout).items():
        limits.check_shape(f"{name}, sheet '{title}',", row, column + 1)
