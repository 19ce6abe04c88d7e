import json
from pathlib import Path

import pytest

import railstitch as rs
from tests.support.helpers import EXAMPLES, edited, plan_of

TOY = EXAMPLES / "toy.json"


def test_plan_then_check(cli):
    status, out, err = cli("plan", TOY, "-o", "plan.json")
    assert (status, "2 (r1: 2)" in out, "objective 4.8" in err) == (0, True, True)
    stored = json.loads(Path("plan.json").read_text())
    assert (
        stored.items()
        >= {"objective": 4.8, "bound": 4.8, "status": "optimal", "uncovered": []}.items()
    )
    assert cli("check", TOY, "plan.json")[0] == cli("check", TOY)[0] == 0
    stored["rotations"].pop()
    Path("plan.json").write_text(json.dumps(stored))
    status, out, _ = cli("check", TOY, "plan.json")
    assert (status, "no unit runs trip v2" in out) == (1, True)
    for command in ("improve", "report", "export"):
        status, _, err = cli(command, TOY, "plan.json", "-o", "other")
        assert (status, "plan.json: the plan has 2 faults" in err) == (2, True)
    assert not Path("other").exists()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("-o nowhere/plan.json", "the folder nowhere does not exist"),
        ("-o .", "not a regular file"),
        ("-o toy.json", "this is an input"),
        ("-o p.xlsx", "a plan is written as JSON"),
        ("-o p.json --time-limit 0", "--time-limit: should be greater than 0"),
        ("-o p.json --alpha nan", "--alpha"),
        ("-o p.json --solver tabo", "did you mean 'tabu'"),
        ("-o p.json --solver gone:Sampler", "No module named 'gone'"),
        ("-o p.json --solver sa --solver-option reads=5", "did you mean 'num_reads'"),
        ("-o p.json --neighbourhoods window,hotspots", "did you mean 'hotspot'"),
        ("-o p.json --encoding arcs --penalties 1,2", "five weights"),
        ("-o p.json --ray-address head", "give HOST:PORT"),
        ("-o p.json --formulation flows", "'pooled' or 'arcs'"),
    ],
)
def test_bad_options_are_refused_before_solving(cli, flags, words):
    Path("toy.json").write_bytes(TOY.read_bytes())
    status, out, err = cli("plan", "toy.json", *flags.split())
    assert (status, out, err.count("\n"), words in err) == (2, "", 1, True), err
    assert Path("toy.json").read_bytes() == TOY.read_bytes()


def test_a_flag_given_twice_gets_a_warning(cli):
    feed = ["import-gtfs", EXAMPLES / "feed", "-o", "day.json", "--line", "V1", "--line", "T1"]
    status, _, err = cli(*feed, "--date", "2027-01-05", "--date=2027-01-06")
    assert (status, err.count("warning")) == (0, 1)
    assert "--date is given 2 times, and takes one value; 2027-01-06 is used" in err


def test_people_see_and_give_train_numbers(toy, cli):
    def number(data):
        for trip, text in zip(data["trips"], ["401", "403", "402 Express", "403"], strict=True):
            trip["number"] = text

    rs.write_instance(edited(toy, number), "day.json")
    rs.write_plan(plan_of(("a", "r1", "v1 v3"), ("b", "r1", "v2 v3")), "plan.json")
    mend = ["reschedule", "day.json", "plan.json", "-o", "now.json", "--now", "07:00"]
    status, out, _ = cli(*mend, "--workers", 0, "--cancel", "402")
    assert (status, "402 Express (08:50 to A) is cancelled" in out, "v3" in out) == (0, True, False)
    assert cli("check", "day.json", "now.json")[0] == 0
    assert "'403' fits several trips; give an id: v2 for 403 (A" in cli(*mend, "--cancel", "403")[2]


def test_the_wrong_file_is_named_and_never_replaced(cli):
    cli("plan", TOY, "-o", "plan.json")
    assert "this is the plan, where the instance" in cli("check", "plan.json", TOY)[2]
    for name, command in (("a.json", ("plan", TOY)), ("a.xlsx", ("export", TOY, "plan.json"))):
        cli("convert", TOY, "-o", name)
        assert "this holds an instance" in cli(*command, "-o", name)[2]
        assert rs.read_instance(name) == rs.read_instance(TOY)


def test_a_name_cannot_steer_the_terminal(toy, cli):
    rs.write_instance(
        edited(toy, lambda d: d["trips"][0].update(id="[red]\x1b[2J", bikes=9)), "x.json"
    )
    _, out, _ = cli("check", "x.json")
    assert "[red]\\x1b[2J" in out
    assert "\x1b" not in out


def test_a_sampler_by_import_path(small, cli):
    flags = ["--solver", "dwave.samplers:TabuSampler", "--workers", "0", "--iterations", "2"]
    _, out, _ = cli("improve", *small.files, "-o", "plan.json", *flags)
    assert "dwave.samplers:TabuSampler" in out
