import pytest

import railstitch as rs
from tests.support.helpers import edited
from tests.support.tiny import solved


def fleets(*sizes):
    def change(data):
        for kind, size in zip(data["unit_types"], sizes, strict=True):
            kind["fleet"] = size

    return change


@pytest.mark.parametrize("command", [("plan", "-o", "plan.json"), ("check",)])
@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            lambda d: d["trips"][2].update(passengers=200),
            "A 09:10): it has 200 passengers, and the largest train allowed takes 160 (40 short)",
        ),
        (lambda d: d["trips"][0].update(bikes=3), "it has 3 bicycles"),
        (lambda d: d["trips"][2].update(destination="C"), "Units are stranded at C: 1 unit"),
        (fleets(1, 0), "The fleet is 1 unit short (it has 1)"),
        (
            lambda d: d.update(depots=[{"station": "A", "type": "r1", "max_out": 1}]),
            "The depot at A has max_out 1 for type r1, which is 1 short",
        ),
        (lambda d: d["crew"][0].update(max=1), "crew base A at 08:20 is 1, which is 1 short"),
        (
            lambda d: d["depots"][1].update(min_in=2, max_out=2),
            "min_in 2 for type r2, which is 1 too high",
        ),
    ],
)
def test_each_dead_end_is_explained(toy, cli, command, change, words):
    rs.write_instance(edited(toy, change), "day.json")
    status, out, err = cli(command[0], "day.json", *command[1:])
    assert status == 1
    assert words in out + err


def test_every_tiny_infeasible_instance_gets_a_cause():
    for seed in range(80):
        if not solved(seed)[1]:
            with pytest.raises(
                rs.NoPlanError, match=r"exists.\n  (No unit|The (?!cause)|Units)"
            ) as caught:
                rs.plan(solved(seed)[0], workers=0)
            assert caught.value.infeasible


@pytest.mark.slow
def test_a_real_network_with_too_small_a_fleet(data, monkeypatch):
    monkeypatch.setattr("orchestrator.diagnosis._SEARCH_SECONDS", 1)
    instance = edited(
        rs.read_instance(data / "instances" / "network.json"),
        fleets(9, 5, 6, 5, 6, 5, 4, 3, 3, 3, 3),
    )
    with pytest.raises(
        rs.NoPlanError, match=r"The fleet is (at least )?\d+ units short \(it has 52\)"
    ):
        rs.plan(instance, workers=0, time_limit=200)
