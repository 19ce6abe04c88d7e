"""The best answer to an incident on a tiny day, by exhaustive search with the checker alone."""

from itertools import combinations
from math import inf

from circulation.checking.checker import Checker
from circulation.checking.ranking import score
from circulation.checking.trains import train_faults
from circulation.disruption.units import KnownUnit, Room
from circulation.model.plan import Hold, Rotation


def best_answer(day, found):
    """The least score of all answers, given one that some answer has."""
    checker, log, policy = Checker(day), day.log, day.log.policy
    trips = sorted(checker.trips.values(), key=lambda trip: trip.departure)
    turns = day.instance.turn_windows()
    back = {failure.unit: failure.until for failure in log.failures}
    units = {name: (unit, ()) for name, unit in log.units.items()}
    for r in day.base.rotations:
        units[r.unit] = log.units[r.unit], tuple(name for name in r.trips if name in log.left)

    def ready(name, units, holds, trip):
        unit, run = units[name]
        if not run:
            return back.get(name, -inf) if unit.home == trip.origin else inf
        last = checker.trips[run[-1]]
        arrival = last.arrival + holds.get(last.id, 0) + turns[last.destination][0]
        return max(arrival, back.get(name, -inf)) if last.destination == trip.origin else inf

    def teams(units, holds, trip, kind):
        """Of units that are alike in all that matters, two are enough."""
        reserve, there, seen = KnownUnit(kind, trip.origin), {}, []
        room = Room(day.instance, [unit for unit, _ in units.values()])
        for n in range(2):
            if room.has(reserve):
                room.take(reserve)
                there[f"{trip.id}/{n}"] = reserve, ()
        latest = trip.departure + 60 * policy.max_hold
        for name, (unit, run) in units.items():
            likeness = name if run or name in back or policy.notice else day.is_reserve(name)
            if unit.type == kind and ready(name, units, holds, trip) <= latest:
                seen.append(likeness)
                there |= {name: (unit, run)} if seen.count(likeness) <= 2 else {}
        for size in (1, 2):
            train = [checker.types[kind]] * size
            if not any(train_faults(trip, train, day.instance.rules, policy.max_load)):
                yield from map(dict, combinations(there.items(), size))

    tried = set()

    def is_worth_trying(units, holds, ahead, uncovered):
        """Like units are interchangeable, and only a gain above them pays for more reserves."""
        told_apart = {name: name if policy.notice or name in back else "" for name in log.units}
        work = sorted((told_apart.get(n, ""), day.is_reserve(n), *own) for n, own in units.items())
        key = len(ahead), *work, *holds.items()
        reserves = sum(bool(run) and day.is_reserve(n) for n, (_, run) in units.items())
        may_gain = uncovered < found.uncovered or found.crowded or found.misplaced
        is_dear = not may_gain and 3 * reserves > found.disturbance
        is_new = key not in tried
        tried.add(key)
        return is_new and uncovered <= found.uncovered and not is_dear

    def scores(units, holds, ahead, uncovered):
        if not is_worth_trying(units, holds, ahead, uncovered):
            return
        if not ahead:
            rotations = [Rotation(unit=n, type=u.type, trips=t) for n, (u, t) in units.items() if t]
            held = (log.held | holds).items()
            own = checker.including((), tuple(Hold(trip=t, minutes=s / 60) for t, s in held))
            if not own.faults(rotations):
                yield score(own, rotations)
            return
        trip, *rest = ahead
        yield from scores(
            units, holds, rest, uncovered + day.priority(trip.id) * (not trip.optional)
        )
        for team in (team for kind in checker.types for team in teams(units, holds, trip, kind)):
            soonest = max(day.now, *(ready(name, units | team, holds, trip) for name in team))
            grown = {name: (unit, (*run, trip.id)) for name, (unit, run) in team.items()}
            for leaves in {
                max(trip.departure, t) for t in (soonest, max(soonest, day.notice_ends))
            }:
                if (hold := leaves - trip.departure) <= 60 * policy.max_hold:
                    more = {trip.id: hold} if hold else {}
                    yield from scores(units | grown, holds | more, rest, uncovered)

    return min(scores(units, {}, [trip for trip in trips if trip.id not in log.left], 0))
