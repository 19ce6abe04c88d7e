"""A plan and its alternatives, side by side."""

from collections import Counter
from collections.abc import Iterable

from circulation.checking.assessment import score, units_by_type
from circulation.checking.checker import Checker
from circulation.errors import listed
from circulation.model.plan import Plan, trains


def _listed(names: Iterable[str], most: int = 4) -> str:
    found = [f"{times} × {name}" if times > 1 else name for name, times in Counter(names).items()]
    return listed(found, most) or "none"


def alternatives_table(checker: Checker, plan: Plan) -> list[list[str]]:
    """A header, then a row for the plan and for each alternative."""
    known = {rotation.unit for rotation in checker.day.base}
    rows: list[dict[str, object]] = []

    def nights(option: Plan) -> Counter[tuple[str, str]]:
        days = (rotation for rotation in option.rotations if rotation.trips)
        return Counter((r.type, checker.trips[r.trips[-1]].destination) for r in days)

    def runs(option: Plan) -> dict[str, tuple[str, int]]:
        return {trip: (on[0].type, len(on)) for trip, on in trains(option.rotations).items()}

    best = runs(plan)
    for number, option in enumerate((plan, *plan.alternatives), 1):
        figures, own = score(checker, option.rotations), runs(option)
        row: dict[str, object] = {"plan": number}
        if checker.day.disrupted:
            fresh = (r for r in option.rotations if r.unit not in known)
            row |= {
                "uncovered": _listed(checker.trips[trip].name for trip in option.uncovered),
                "misplaced": figures.misplaced,
                "changes": figures.changes,
                "reserve": _listed(
                    f"{r.type} at {checker.trips[r.trips[0]].origin}" for r in fresh
                ),
            }
        moved = nights(option) - nights(plan)
        row |= {
            "objective": f"{figures.objective:.4f}".rstrip("0").rstrip("."),
            "units": sum(units_by_type(option).values()),
            "coupled trips": sum(units == 2 for _, units in own.values()),
            "trips unlike plan 1": sum(own.get(trip) != best.get(trip) for trip in {*own, *best}),
            "other night depots": _listed((f"{name} at {station}" for name, station in moved), 2),
        }
        rows.append(row)
    return [list(rows[0]), *([str(cell) for cell in row.values()] for row in rows)]
