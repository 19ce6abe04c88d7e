import pytest

import railstitch as rs
from circulation.checking.assessment import assessed
from tests.support.helpers import edited, plan_of

PAIR = [("a", "r1", "v1 v3"), ("b", "r1", "v2 v3")]
MIXED = [("a", "r1", "v1 v4"), ("b", "r2", "v2 v3")]


def setting(table, row, **fields):
    return lambda data: (data[table] if row is None else data[table][row]).update(fields)


@pytest.mark.parametrize(
    ("rotations", "change", "rule", "words"),
    [
        (MIXED[:1], None, "cover", "no unit runs trip v2"),
        ([*PAIR, ("c", "r1", "v3")], None, "cover", "3 units run trip v3"),
        ([PAIR[0], ("b", "r2", "v2 v3")], None, "composition", "two units of one type"),
        (MIXED, setting("trips", 1, types=["r1"]), "composition", "r2 is not allowed"),
        (PAIR, setting("trips", 2, can_couple=False), "composition", "cannot take a coupled pair"),
        (PAIR, setting("unit_types", 0, can_couple=False), "composition", "cannot couple"),
        ([MIXED[0], PAIR[1]], None, "capacity", "100 passengers for 70 places"),
        (PAIR, setting("trips", 2, passengers=161), "capacity", "161 passengers for 140"),
        (PAIR, setting("trips", 0, bikes=1), "capacity", "1 bicycles for 0"),
        ([("a", "r2", "v1 v2 v3")], None, "turn", "arrives at B but leaves from A"),
        (PAIR, setting("rules", None, min_turn=16), "turn", "at least 16 minutes"),
        (PAIR, setting("rules", None, max_turn=24), "turn", "may take 24 minutes"),
        (PAIR, lambda d: d.update(stations=[{"id": "B", "min_turn": 20}]), "turn", "at least 20"),
        ([("a", "r1", "v1"), MIXED[1]], None, "depot", "end"),
        (PAIR, setting("depots", 0, max_out=1), "depot", "at most 1"),
        (PAIR, setting("depots", 1, min_out=1), "depot", "at least 1"),
        (PAIR, setting("depots", 0, max_in=1), "depot", "end the day at A; the depot allows"),
        (PAIR, setting("depots", 1, min_in=1), "depot", "end the day at A; the depot needs"),
        (PAIR, setting("unit_types", 0, fleet=1), "fleet", "the fleet has 1"),
        (PAIR, setting("crew", 0, max=1), "crew", "2 trains under way"),
        (PAIR, setting("crew", 1, min=2), "crew", "the least is 2"),
        (PAIR, setting("crew", 1, max=1, per_unit=True), "crew", "2 units under way"),
        (MIXED, setting("crew", 0, max=0, types=["r2"]), "crew", "licence for r2"),
        ([PAIR[0], ("a", "r1", "v2 v3")], None, "names", "has 2 rotations"),
        ([PAIR[0], ("b", "r1", "v2 v33")], None, "names", "did you mean 'v3'"),
        ([PAIR[0], ("b", "r9", "v2 v3")], None, "names", "unknown type"),
    ],
)
def test_each_kind_of_broken_plan_is_named(toy, rotations, change, rule, words):
    faults = rs.check(edited(toy, change) if change else toy, plan_of(*rotations))
    assert any(fault.rule == rule and words in fault.message for fault in faults), faults


def test_limits_include_their_ends(toy):
    def tighten(data):
        data["rules"].update(min_turn=15, max_turn=25)
        data["trips"][2]["passengers"] = 160
        data["crew"] = [{"base": "A", "time": "08:25", "max": 1, "min": 1}]

    assert rs.check(edited(toy, tighten), plan_of(*PAIR)) == []


def test_a_unit_keeps_its_partner_between_coupled_trips(toy):
    def loosen(data):
        data["trips"][0]["can_couple"] = True
        data.update(crew=[], depots=[{"station": s, "type": "r1"} for s in "AB"])

    day = edited(toy, loosen)
    changed = plan_of(*PAIR, ("c", "r1", "v1 v4"))
    assert [fault.rule for fault in rs.check(day, changed)] == ["partner"]
    kept = plan_of(PAIR[0], ("b", "r1", "v1 v3"), ("c", "r1", "v2"))
    assert rs.check(day, kept) == []


def test_stored_figures_are_recomputed_and_an_edited_bound_is_void(toy):
    best = rs.plan(toy).plan
    assert assessed(toy, best).status == "optimal"
    worse = plan_of(*MIXED).rotations
    forged = assessed(toy, best.model_copy(update={"rotations": worse, "bound": 5.6}))
    assert (forged.objective, forged.bound, forged.status) == (5.6, None, "feasible")
    assert assessed(toy.with_rules(alpha=0.02), best).bound is None
