"""Time and memory of a whole process. The other scripts here use this one."""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float
    status: int

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.gigabytes:.2f} GB, exit status {self.status}"


def python(*arguments: object, cold: bool = False) -> Cost:
    """``cold`` hides every compiled model, and PyTensor's compiled operations too."""
    with tempfile.TemporaryDirectory() as empty:
        caches = {"UNCOUNTED_CACHE": "off", "PYTENSOR_FLAGS": f"base_compiledir={empty}"}
        start = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env={**os.environ, **(caches if cold else {})},
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(seconds, peak / 1e9, os.waitstatus_to_exitcode(status))


def command(*arguments: object, cold: bool = False) -> Cost:
    return python("-m", "uncounted", *arguments, cold=cold)
