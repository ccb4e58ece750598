"""The docs' examples run, and their links lead somewhere."""

import re
import runpy
import shlex

import pytest
from support import ROOT, run_sbpc

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.usefixtures("node_limit")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_page_holds(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text()
    for kind, name, code in re.findall(r"^```(\w+) ?(\S*)\n(.*?)^```", text, re.M | re.S):
        if name:
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(code)
        elif kind == "python":
            exec(code, {})
        elif kind == "sh":
            for line in (line for line in code.splitlines() if line.startswith("sbpc ")):
                run = run_sbpc(*shlex.split(line, comments=True)[1:])
                assert run.returncode == 0, run.stderr
    links = re.findall(r"\]\(([^)#]+)[^)]*\)", text)
    assert [link for link in links if not (page.parent / link).exists()] == []
    tests = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    assert [name for name in re.findall(r"`(test_\w+)`", text) if f"def {name}(" not in tests] == []


def test_the_added_constraint_holds_in_the_replay(capsys):
    runpy.run_path(str(ROOT / "models/power_cap.py"), run_name="__main__")
    without, capped = map(float, re.findall(r"at most (\S+) MW", capsys.readouterr().out))
    assert capped == pytest.approx(1.5, abs=0.02)
    assert without > 2
