"""`block_id`, which is how a feed says that one vehicle runs several trips, read as a plan."""

import datetime
import re
from collections import defaultdict
from collections.abc import Mapping

from circulation.checking.assessment import assessed
from circulation.errors import InputError, count
from circulation.io.files import disk
from circulation.io.gtfs.notes import Notes
from circulation.model.instance import Instance
from circulation.model.plan import Plan, Rotation
from circulation.model.record import FORMAT
from circulation.problem import Limit, problem_of


def dated(name: str, day: datetime.date) -> str:
    """An id that an export makes for a date: a unit's block, or a copy of a trip or a service."""
    return f"{name}@{day:%Y%m%d}"


def exported_for(block: str) -> datetime.date | None:
    """The date that a block was exported for, if it was."""
    try:
        stamp = re.fullmatch(r".+@(\d{8})", block)
        return datetime.date.fromisoformat(stamp[1]) if stamp else None
    except ValueError:
        return None


def plan_of_blocks(instance: Instance, blocks: Mapping[str, str], notes: Notes) -> Plan:
    """The operator's blocks as a plan, cut wherever one breaks the instance's turning rules."""
    if not any(blocks.values()):
        raise InputError("no trip that day has a block_id")
    problem, cuts = problem_of(instance), 0

    def types_of(leg: int) -> set[str]:
        return {kind for train in problem.legs[leg].costs for kind in train}

    pieces: dict[str, list[list[int]]] = defaultdict(list)
    onward = dict(problem.turns.required)
    for leg in sorted(set(range(len(problem.legs))).difference(onward.values())):
        trip, train = instance.trips[leg], [leg]
        while train[-1] in onward:
            train.append(onward[train[-1]])
        days = pieces[blocks[trip.id] or f"trip {trip.id}"]
        last = days[-1][-1] if days else None
        if (
            last is not None
            and problem.turns.is_allowed(last, leg)
            and types_of(last) & types_of(leg)
        ):
            days[-1] += train
        else:
            cuts += bool(days)
            days.append(train)
    left = {name: problem.limits.range(Limit.fleet(name))[1] for name in problem.unit_costs}
    rotations = []
    for block, days in pieces.items():
        unit_name = block.rpartition("@")[0]
        if not instance.date or exported_for(block) != instance.date or unit_name in pieces:
            unit_name = block
        for number, day in enumerate(days, 1):
            legs = [problem.legs[leg] for leg in day]
            able = (
                name
                for name in sorted(
                    left, key=lambda name: (left[name] <= 0, problem.unit_costs[name])
                )
                if all((name,) in leg.costs for leg in legs)
                and problem.limits.can_stand(0, legs[0].origin or "", name)
                and problem.limits.can_stand(1, legs[-1].destination, name)
            )
            unit_type = next(able, instance.unit_types[0].id)
            left[unit_type] -= 1
            trips = tuple(instance.trips[leg].id for leg in day)
            unit = unit_name if len(days) == 1 else f"{unit_name}/{number}"
            rotations.append(Rotation(unit=unit, type=unit_type, trips=trips))
    given = len(pieces.keys() & blocks.values())
    loose = count(len(pieces) - given, "trip")
    notes.add(
        f"{count(given, 'block')} make {count(len(rotations), 'rotation')}: "
        f"{count(cuts, 'cut')} where a turn breaks the rules, and {loose} in no block."
    )
    with disk.blaming("block_id does not make a valid plan"):
        return assessed(instance, Plan(format=FORMAT, rotations=tuple(rotations)))
