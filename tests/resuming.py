"""``--resume``: pass over the tests that have passed on this very code."""

import hashlib
import os
from pathlib import Path

import pytest

from uncounted.batch.task import code_digest
from uncounted.inference.fit import library_versions

KEY = "uncounted/passed"


class Resuming:
    """The record is in pytest's cache. A change to the package, the tests' shared code or a
    library voids all of it, and a change to a file of tests voids that file's."""

    def __init__(self, config):
        tests = Path(__file__).parent
        shared = [p for p in sorted(tests.rglob("*.py")) if not p.name.startswith("test_")]
        reference = bool(os.environ.get("UNCOUNTED_REFERENCE_DATA"))
        self.code = repr((code_digest(), library_versions(), reference, *map(digest, shared)))
        self.cache, self.stamps = config.cache, {}
        self.passed = self.cache.get(KEY, {})

    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(self, config, items):
        self.stamps = {item.nodeid: digest(item.path, self.code) for item in items}
        done = [item for item in items if self.passed.get(item.nodeid) == self.stamps[item.nodeid]]
        self.any_done = bool(done)
        config.hook.pytest_deselected(items=done)
        items[:] = [item for item in items if item not in done]

    def pytest_runtest_logreport(self, report):
        if report.when == "call" and (report.passed or hasattr(report, "wasxfail")):
            self.passed[report.nodeid] = self.stamps[report.nodeid]
            self.cache.set(KEY, self.passed)

    def pytest_sessionfinish(self, session):
        if session.exitstatus == pytest.ExitCode.NO_TESTS_COLLECTED and self.any_done:
            session.exitstatus = pytest.ExitCode.OK


def digest(path, salt=""):
    return hashlib.sha256(salt.encode() + path.read_bytes()).hexdigest()
