"""The manual's commands print what it shows, its examples run, and its links lead somewhere."""

import os
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import pytest

import railstitch as rs
from orchestrator.options import Options
from tests.support.helpers import EXAMPLES, ROOT

pytestmark = pytest.mark.slow

PAGES = {page.name: page for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}
TEXTS = {name: page.read_text("utf-8") for name, page in PAGES.items()}
STEP = re.compile(r"```sh\n([^`]*)```(?:\n\n```text\n([^`]*)```)?")
"""Some commands, and any lines that they are said to print."""
SET_UP = ("make", "source", "mkdir")
SEARCHES = ("plan", "improve", "reschedule")


@pytest.fixture(autouse=True)
def brief_searches(monkeypatch):
    """Ray and the LP bound take long, and have tests of their own."""
    monkeypatch.setattr("orchestrator.jobs.bound.LpBound.has_work", lambda _: False)
    monkeypatch.setattr(Options.model_fields["workers"], "default", 0)
    Options.model_rebuild(force=True)
    yield
    monkeypatch.undo()
    Options.model_rebuild(force=True)


def shortened(words):
    """The tiny timetable is planned to the end. Other searches stop after a few subproblems."""
    if words[0] == "experiment":
        return [*words, "--dry-run"]
    if words[0] not in SEARCHES or "valley" in words[1]:
        return words
    if "--iterations" not in words:
        return [*words, "--iterations", "2" if words[0] == "reschedule" else "1"]
    at = words.index("--iterations") + 1
    return [*words[:at], str(min(2, int(words[at]))), *words[at + 1 :]]


def printed_by(line, cli, monkeypatch):
    program, *words = shlex.split(line, comments=True)
    if program == "python":
        monkeypatch.setattr(sys, "argv", words)
        runpy.run_path(words[0], run_name="__main__")
    elif program == "cp":
        shutil.copy(*words)
    elif program not in SET_UP:
        assert program.endswith("railstitch")
        status, out, err = cli(*shortened(words))
        assert status == (1 if line.endswith("# exits with 1") else 0), (line, err)
        assert out.strip(), line
        if "-o" in words and words[0] != "experiment":
            assert Path(words[words.index("-o") + 1]).exists(), line
        return out.splitlines()
    return []


def is_like(shown, printed):
    """An ellipsis stands for anything, and columns may be of any width."""
    pattern = ".*".join(map(re.escape, " ".join(shown.split()).split("…")))
    return re.fullmatch(pattern, " ".join(printed.split())) is not None


def test_a_shown_line_matches_only_what_it_says():
    assert is_like("Units   … (long: 2)", "Units 5 (long: 2)")
    assert not is_like("Units 5", "Units 50")
    assert not is_like("Cost 3.5", "Cost 315")


@pytest.mark.parametrize("name", [name for name, text in TEXTS.items() if "```sh" in text])
def test_commands_print_the_lines_that_are_shown_in_their_order(name, cli, monkeypatch):
    os.symlink(EXAMPLES, "examples")
    Path("out").mkdir()
    checked = 0
    for commands, shown in STEP.findall(TEXTS[name]):
        lines = filter(None, commands.replace("\\\n", "").splitlines())
        printed = [said for line in lines for said in printed_by(line, cli, monkeypatch)]
        assert bool(shown) == bool(printed), commands
        unread = iter(printed)
        for expected in shown.splitlines():
            assert any(is_like(expected, said) for said in unread), (expected, "\n".join(printed))
            checked += 1
    assert checked


@pytest.mark.parametrize(
    ("alpha", "units", "objective"), [(0, 1, 1), (0.001, 1, 4.722), (0.01, 2, 34.625)]
)
def test_the_example_of_alpha(alpha, units, objective):
    tables = {name: EXAMPLES / "tables" / f"{name}.csv" for name in ("fleet", "demand")}
    instance = rs.import_gtfs(EXAMPLES / "feed", "2027-01-05", lines=["V1"], **tables).instance
    plan = rs.plan(instance, alpha=alpha).plan
    assert (len(plan.rotations), plan.objective) == (units, pytest.approx(objective))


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
    def brief(search):
        return lambda *arguments, **options: search(*arguments, **options | {"iterations": 2})

    for search in SEARCHES:
        monkeypatch.setattr(rs, search, brief(getattr(rs, search)))
    runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    assert words in capsys.readouterr().out


def test_the_plug_in_example_is_short():
    assert len((EXAMPLES / "plugins.py").read_text().splitlines()) < 40


def anchors(text):
    headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", TEXTS[name]):
        target = PAGES[name].parent / (file or name)
        assert target.exists(), file
        assert not anchor or anchor in anchors(target.read_text("utf-8")), (file, anchor)


def test_the_readme_lists_every_page():
    assert set(re.findall(r"\]\(docs/(\w+\.md)\)", TEXTS["README.md"])) == {*PAGES} - {"README.md"}


def test_the_files_that_the_developers_pages_name_exist():
    packages = "circulation|solvers|subproblems|orchestrator|railstitch|tests"
    named = re.findall(rf"`((?:{packages})/[\w/.]+)`", "".join(TEXTS.values()))
    assert len(named) > 10
    assert [path for path in named if not (ROOT / path).exists()] == []
