"""The examples, and the commands in the README and the guides, run."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import railstitch as rs
from orchestrator.options import Options
from tests.support.helpers import EXAMPLES, ROOT

PAGES = ["README.md", "docs/planner.md", "docs/dispatcher.md", "docs/researcher.md"]


@pytest.fixture(autouse=True)
def brief_searches(monkeypatch):
    """Searches take two subproblems in this process: Ray and long runs have tests of their own."""
    for name, value in (("workers", 0), ("iterations", 2)):
        monkeypatch.setattr(Options.model_fields[name], "default", value)
    monkeypatch.setattr("orchestrator.jobs.bound.LpBound.has_work", lambda _: False)
    Options.model_rebuild(force=True)
    yield
    monkeypatch.undo()
    Options.model_rebuild(force=True)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("planner", "units, objective"),
        ("dispatcher", "Plan 2"),
        ("researcher", "random: gain"),
        ("plugins", "('Quench', 'least_used')"),
    ],
)
def test_examples(name, words, capsys, monkeypatch):
    improve = rs.improve
    monkeypatch.setattr(rs, "improve", lambda *a, **k: improve(*a, **k | {"iterations": 2}))
    runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    assert words in capsys.readouterr().out


def test_the_plug_in_example_is_short():
    assert len((EXAMPLES / "plugins.py").read_text().splitlines()) < 40


@pytest.mark.parametrize("page", PAGES)
def test_commands(page, cli):
    os.symlink(EXAMPLES, "examples")
    Path("out").mkdir()
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    shorter = re.sub("--iterations [1-9][0-9]*", "--iterations 2", "".join(blocks))
    shorter = shorter.replace("--trips 200", "--trips 40").replace("\\\n", "")
    lines = [shlex.split(line, comments=True) for line in shorter.splitlines()]
    assert any(words[0].endswith("railstitch") for words in lines if words)
    for program, *words in filter(None, lines):
        if program == "python":
            subprocess.run([sys.executable, *words], check=True)
        elif program == "cp":
            shutil.copy(*words)
        elif program.endswith("railstitch"):
            status, _, err = cli(*words, *["--dry-run"] * (words[0] == "experiment"))
            assert status == 0, (words, err)


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
