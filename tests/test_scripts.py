"""The model scripts take a file, and write only where they are told."""

import ast
import runpy
import sys
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[1]
SCRIPTS = sorted(ROOT.glob("models/run_*.py"))


def run(monkeypatch, script, *arguments):
    monkeypatch.setattr(sys, "argv", [str(script), *map(str, arguments)])
    return runpy.run_path(str(script))


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_a_script_uses_top_level_names_and_explains_a_missing_file(script, monkeypatch, capsys):
    imports = (n for n in ast.walk(ast.parse(script.read_text())) if isinstance(n, ast.ImportFrom))
    assert {each.module for each in imports} == {"argparse", "uncounted"}
    with pytest.raises(SystemExit, match="2"):
        run(
            monkeypatch,
            script,
            "absent.csv",
            *(["--groups", "absent.csv"] if "nsum" in script.name else []),
        )
    assert "absent.csv" in capsys.readouterr().err


@pytest.mark.thorough
def test_a_script_fits_a_file_and_leaves_the_reports_alone(monkeypatch, tmp_path):
    def stamps():
        return {path: path.stat().st_mtime for path in ROOT.glob("reports/*/*")}

    before, table = stamps(), pd.read_csv(ROOT / "data" / "simulated_districts.csv")
    table.query("district == 'D01'").to_csv(file := tmp_path / "deaths.csv", index=False)
    run(monkeypatch, ROOT / "models" / "run_mortality.py", file, "--out", tmp_path / "out")
    assert "change-point" in {*pd.read_csv(tmp_path / "out" / "estimates.csv")["method"]}
    assert stamps() == before
