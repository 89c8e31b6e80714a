"""Users' text stays text in Markdown, in the terminal and in a command that we advise."""

import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from markdown_it import MarkdownIt

from uncounted import escaping, recapture
from uncounted.report.markdown import write_summary

MARKDOWN = MarkdownIt().enable(["table", "strikethrough"])
TABLE = "a,b,count\n1,1,20\n1,0,30\n0,1,40\n"


def awkward(count):
    rng = np.random.default_rng(0)
    pieces = [*"ab1 \\`*_[]()<>|~$&#+-=!\"'%;.,א", "<b>", "&lt;", "](x)", "1. ", "**", "http://x"]
    return [text for _ in range(count) if (text := "".join(rng.choice(pieces, 5)).strip())]


def test_any_label_is_rendered_as_itself():
    for text in awkward(2000):
        start, inline, _ = MARKDOWN.parse(escaping.for_markdown(text))
        assert (start.tag, [(t.type, t.content) for t in inline.children]) == (
            "p",
            [("text", text)],
        )


def test_a_lists_title_is_no_image_in_the_summary(tmp_path):
    data = recapture.read(Path(__file__).parent / "cases" / "privacy" / "list_titles.csv")
    write_summary(recapture.analyse(data), "[my](link)\n# file", tmp_path)
    page = MARKDOWN.render((tmp_path / "README.md").read_text(encoding="utf-8"))
    assert (page.count("<img"), page.count("<h1"), page.count("<a ")) == (1, 1, 0)
    assert "a|b &lt;img src=x.png&gt;" in page
    assert "[red]c ![i](y.png)" in page


@pytest.mark.skipif(sys.platform != "linux", reason="Others have no such names")
@pytest.mark.parametrize("problem", ["recapture", "link"])
def test_a_files_name_cannot_steer_the_terminal(cli, write, tmp_path, problem):
    name = "\x1b]0;title\x07\x1b[2J[red]x\rError: forged\n" + os.fsdecode(b"\xe9")
    given = [write("My title\n" + TABLE, f"{name}.csv"), "--model", "none"]
    if problem == "link":
        given[1:] = write(TABLE), "--on", "count"
    for file in (given[0], tmp_path / name / "absent.csv"):
        result = cli(problem, file, *given[1:], "--out", tmp_path / name)
        assert (result.exit_code == 2, "[red]x" in result.output) == (file != given[0], True)
        assert not {*"\x1b\x07\r"} & {*result.output}


@pytest.mark.skipif(os.name != "posix", reason="Runs sh")
def test_an_advised_word_reaches_the_command_whole():
    texts = awkward(500)
    script = "printf '%s\\n' " + " ".join(map(escaping.argument, texts))
    assert subprocess.check_output(["sh", "-c", script], text=True).splitlines() == texts


@pytest.mark.parametrize(
    ("text", "word"),
    [
        ("year=2020", "year=2020"),
        ("area=Côte d'Ivoire & <5", '"area=Côte d\'Ivoire & <5"'),
        ('cost=$5 "net"', '"cost=`$5 ""net"""'),
    ],
)
def test_on_windows_a_word_is_never_in_single_quotes(monkeypatch, text, word):
    assert (escaping.argument(text) == word) == ("$" not in text) or os.name == "nt"
    monkeypatch.setattr(escaping, "os", SimpleNamespace(name="nt"))
    assert escaping.argument(text) == word


def test_an_errors_advice_has_double_quotes(cli, write):
    rows = "".join(
        f"{part},{row}\n" for part in ("north", "south", "All persons") for row in TABLE.split()[1:]
    )
    lists = ["--column", "list=a", "--column", "list=b"]
    result = cli("recapture", write("my area,a,b,count\n" + rows), *lists)
    assert '--where "my area=All persons", or pass --by "my area"' in result.stderr
