"""A plan and its alternatives, side by side."""

from collections import Counter
from collections.abc import Iterable

from circulation.checking.assessment import units_by_type
from circulation.checking.checker import Checker
from circulation.checking.ranking import score, toll
from circulation.errors import listed
from circulation.model.plan import Plan, trains, types_on


def _listed(names: Iterable[str], most: int = 4) -> str:
    found = [f"{times} × {name}" if times > 1 else name for name, times in Counter(names).items()]
    return listed(found, most) or "none"


def alternatives_table(checker: Checker, plan: Plan) -> list[list[str]]:
    """A header, then a row for the plan and for each alternative."""
    options = plan, *plan.alternatives
    rows: list[dict[str, object]] = []

    def nights(option: Plan) -> Counter[tuple[str, str]]:
        ends, units = checker.of(option.workings).nights, checker.in_use(option.rotations)
        return Counter((rotation.type, ends(rotation)[-1]) for rotation in units)

    def runs(option: Plan) -> dict[str, tuple[str, ...]]:
        on = trains(option.rotations)
        return {trip: types_on(on, trip) for trip in on if trip in checker.trips}

    best = runs(plan)
    for number, option in enumerate(options, 1):
        its_checker = checker.of(option.workings)
        figures, own = score(its_checker, option.rotations), runs(option)
        row: dict[str, object] = {"plan": number}
        if checker.day.disrupted:
            fresh = checker.policy_rules.reserves(option.rotations)
            holds = (hold for hold in option.holds if hold.trip not in checker.day.log.left)
            held = _listed(f"{checker.trips[h.trip].name} +{h.minutes:.3g}" for h in holds)
            row |= {
                "uncovered": _listed(
                    checker.day.name_of(checker.trips[t]) for t in option.uncovered
                ),
                **({"crowded": figures.crowded} if any(o.crowded for o in options) else {}),
                **({"minutes held": held} if any(o.holds for o in options) else {}),
                "misplaced": figures.misplaced,
                "changes": toll(its_checker, option.rotations).changes,
                "reserve": _listed(f"{r.type} at {its_checker.nights(r)[0]}" for r in fresh),
            }
        moved = nights(option) - nights(plan)
        row |= {
            "objective": f"{figures.objective:.4f}".rstrip("0").rstrip("."),
            "units": sum(units_by_type(checker, option).values()),
            "coupled trips": sum(len(train) > 1 for train in own.values()),
            "trips unlike plan 1": sum(own.get(trip) != best.get(trip) for trip in {*own, *best}),
            "other night depots": _listed((f"{name} at {station}" for name, station in moved), 2),
        }
        rows.append(row)
    return [list(rows[0]), *([str(cell) for cell in row.values()] for row in rows)]
