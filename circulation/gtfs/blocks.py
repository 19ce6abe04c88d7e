"""`block_id`, which is how a feed says that one vehicle runs several trips."""

import csv
import io
from collections import defaultdict
from collections.abc import Mapping
from contextlib import closing
from zipfile import ZIP_DEFLATED, ZipFile

from circulation.assessment import assessed
from circulation.errors import InputError, count
from circulation.files import disk
from circulation.gtfs.feed import Feed
from circulation.instance import Instance
from circulation.plan import Plan, Rotation, trains
from circulation.problem import Composition, problem_of
from circulation.record import FORMAT


def plan_of_blocks(instance: Instance, blocks: Mapping[str, str], notes: list[str]) -> Plan:
    """The operator's blocks as a plan, cut wherever one breaks the instance's turning rules."""
    if not any(blocks.values()):
        raise InputError("no trip that day has a block_id")
    problem, cuts = problem_of(instance), 0
    pieces: dict[str, list[list[int]]] = defaultdict(list)
    for leg, trip in enumerate(instance.trips):
        days = pieces[blocks[trip.id] or f"trip {trip.id}"]
        if days and problem.can_turn(days[-1][-1], leg):
            days[-1].append(leg)
        else:
            cuts += bool(days)
            days.append([leg])
    left = {name: problem.range(("fleet", "", name))[1] for name in problem.unit_costs}
    rotations = []
    for block, days in pieces.items():
        for number, day in enumerate(days, 1):
            legs = [problem.legs[leg] for leg in day]
            able = (
                name
                for name in sorted(
                    left, key=lambda name: (left[name] <= 0, problem.unit_costs[name])
                )
                if all(Composition(name, 1) in leg.costs for leg in legs)
                and problem.can_start(legs[0].origin or "", name)
                and problem.can_end(legs[-1].destination, name)
            )
            unit_type = next(able, instance.unit_types[0].id)
            left[unit_type] -= 1
            trips = tuple(instance.trips[leg].id for leg in day)
            unit = block if len(days) == 1 else f"{block}/{number}"
            rotations.append(Rotation(unit=unit, type=unit_type, trips=trips))
    given = len(set(blocks.values()) - {""})
    loose = count(len(pieces) - given, "trip")
    notes.append(
        f"{count(given, 'block')} make {count(len(rotations), 'rotation')}: "
        f"{count(cuts, 'cut')} where a turn breaks the rules, and {loose} in no block."
    )
    with disk.blaming("block_id does not make a valid plan"):
        return assessed(instance, Plan(format=FORMAT, rotations=tuple(rotations)))


def export_gtfs(
    instance: Instance, plan: Plan, feed: disk.StrPath, path: disk.StrPath
) -> list[str]:
    """Write a copy of a feed, as a zip, with the plan's units as `block_id`. Returns notes."""
    disk.ensure_writable(path, [feed])
    on, content = trains(assessed(instance, plan).rotations), io.BytesIO()
    with disk.blaming(feed), closing(Feed(feed)) as source:
        rows = list(source.rows("trips.txt", "trip_id"))
        planned = [row for row in rows if row["trip_id"] in on]
        if not planned:
            raise InputError("none of the plan's trips is in trips.txt")
        for row in planned:
            row["block_id"] = on[row["trip_id"]][0].unit
        text = io.StringIO()
        writer = csv.DictWriter(text, list(dict.fromkeys(column for row in rows for column in row)))
        writer.writeheader()
        writer.writerows(rows)
        with ZipFile(content, "w", ZIP_DEFLATED) as archive:
            for name in source.files:
                archive.writestr(
                    name, text.getvalue() if name == "trips.txt" else source.content(name)
                )
    disk.write_atomically(path, content.getvalue())
    notes = [f"Set block_id on {count(len(planned), 'trip')}."]
    if pairs := sum(len(on[row["trip_id"]]) == 2 for row in planned):
        notes.append(f"A trip has one block, so {count(pairs, 'coupled trip')} name only one unit.")
    if absent := len(on) - len(planned):
        notes.append(f"No row in trips.txt, as with frequencies.txt: {count(absent, 'trip')}.")
    return notes
