"""Finished strata, kept under ``--out`` until the run ends, so that it can resume."""

import json
import shutil
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from uncounted.batch.task import Outcome
from uncounted.files import stamp, write_bytes, write_text
from uncounted.report.digest import Digest

FOLDER = ".strata"


@dataclass(frozen=True)
class Store:
    """A folder for each task's key. Its index is written last, so an entry is whole or absent."""

    out: Path

    def get(self, key: str) -> Outcome | None:
        entry = self.out / FOLDER / key
        with suppress(Exception):  # Whatever is wrong with an entry, running it again cures.
            index = json.loads((entry / "index").read_text(encoding="utf-8"))
            fits = {model: entry / f"{Path(model).name}.fit" for model in index["fits"]}
            # If the run was killed at its very end, a fit is the same file as one in the results.
            if index["fits"] == {model: stamp(path) for model, path in fits.items()}:
                digest = Digest.from_bytes((entry / "digest").read_bytes())
                return Outcome(replace(digest, saved_fits=fits), index["failures"])
        return None

    def put(self, key: str, outcome: Outcome) -> Outcome:
        """Returns the outcome with its fits on disk, not in memory. A failure is not kept."""
        if outcome.digest is None:
            return outcome
        entry, fits = self.out / FOLDER / key, {}
        contents = {"digest": outcome.digest.to_bytes()}
        for model, content in outcome.digest.saved_fits.items():
            assert isinstance(content, bytes)
            contents[f"{model}.fit"], fits[model] = content, entry / f"{model}.fit"
        for folder in (entry.parent, entry):
            folder.mkdir(0o700, exist_ok=True)
        for name, content in contents.items():
            write_bytes(entry / name, content, private=True)
        stamps = {model: stamp(path) for model, path in fits.items()}
        index = json.dumps({"fits": stamps, "failures": outcome.failures})
        write_text(entry / "index", index, private=True)
        return replace(outcome, digest=replace(outcome.digest, saved_fits=fits))

    def clear(self) -> None:
        shutil.rmtree(self.out / FOLDER, ignore_errors=True)
