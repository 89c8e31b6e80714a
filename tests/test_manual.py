"""The manual's examples run as written, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [
    *sorted(ROOT.glob("*.md")),
    *sorted(ROOT.glob("docs/*.md")),
    ROOT / "reports" / "validation.md",
]


@pytest.mark.parametrize("problem", ["recapture", "mortality", "nsum", "cousins", "nuptiality"])
def test_the_opening_example_prints_the_classical_rows_shown(cli, monkeypatch, problem):
    page = (ROOT / "docs" / f"{problem}.md").read_text(encoding="utf-8")
    command, shown = re.search(r"    uncounted (.*)\n\n```\n([^`]*)```", page).groups()
    monkeypatch.chdir(ROOT)
    result = cli(*shlex.split(re.sub(r" --(out|model) \S+", "", command)), "--model", "none")
    assert result.exit_code == 0, result.stderr
    printed = [line.split() for line in result.stdout.splitlines()]
    rows = [row.split() for row in shown.splitlines() if re.match(r"table|\S+ +classical", row)]
    assert len(rows) > 1
    assert [row for row in rows if row not in printed] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for target in re.findall(r"\]\(([^):]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_example_of_a_term_gives_its_effect():
    page = (ROOT / "docs" / "own-models.md").read_text(encoding="utf-8")
    *steps, last = re.findall(r"```python\n(.*?)\n```", page, re.DOTALL)[1].splitlines()
    exec("\n".join(steps), names := {})
    (row,) = eval(last, names).itertuples()
    assert row.lower < 0 < row.upper  # These districts were simulated without one.


def test_the_own_model_example_takes_single_ages_and_groups():
    page = (ROOT / "docs" / "own-models.md").read_text(encoding="utf-8")
    code = re.search(r"```python\n(.*?)\nmine = ", page, re.DOTALL)[1]
    grouped = 'mortality.read("data/simulated_districts.csv", where={"district": "D01"})'
    grouped = grouped.replace("data/", f"{ROOT.as_posix()}/data/")
    for text in (code, re.sub(r"(?m)^town = .*", f"town = {grouped}", code)):
        exec(text, names := {})
        density = names["model"].compile_logp(mode="FAST_COMPILE")
        assert density({"shift": 0.0}) > density({"shift": 1.0})
