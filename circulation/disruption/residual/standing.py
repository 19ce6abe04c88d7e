"""Where the units are after an incident, as legs without an origin; and what reserve there is."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import ceil, inf
from typing import NamedTuple

from circulation.disruption.day import Day
from circulation.disruption.units import Room
from circulation.model.instance import Trip
from circulation.model.plan import trains
from circulation.model.services import Unit
from circulation.model.timetable import Visit
from circulation.problem import Leg, Limit

LONG_AGO = -(10**9)


class Stand(NamedTuple):
    """Units that stand ready together. Its leg has no costs yet."""

    units: tuple[str, ...]
    leg: Leg
    last: str | None = None
    """The step that they came off."""
    goes_on: bool = False
    """Whether they are a through train's units, and fit to run its next trip."""
    lots: tuple[str, ...] = ()
    """Where units could stand in either of two ways: a unit from each lot that this one has."""

    @property
    def is_a_train(self) -> bool:
        """Whether its units cannot be exchanged for like ones that stand alone."""
        return self.leg.is_off_a_trip or len(self.units) > 1 or bool(self.lots)


class Standing:
    """Each unit that can still work, with what it has run."""

    def __init__(
        self,
        day: Day,
        steps: Mapping[str, Trip],
        onward: Mapping[str, Trip],
        minds_empty_trains: bool,
    ) -> None:
        """`onward` has the trip that each through train goes on as, if that is still to leave.

        Units that came empty stand together only if the rules of coupling mind that.
        """
        self._minds_empty_trains = minds_empty_trains
        self.day, self.log, self._steps, self._onward = day, day.log, steps, onward
        rotations, left = day.base.rotations, day.log.left
        self.past = {r.unit: tuple(name for name in r.trips if name in left) for r in rotations}
        self._on = trains(rotations)
        self._turns = day.instance.turn_windows()
        self.free_from = {u.id: u.free_from for u in day.instance.units if u.free_from > day.now}
        """For the named units that are not free yet."""
        self.stands = [*self._units_out(), *self._units_at_home()]

    def _stand(self, units: list[str], leg: Leg, last: str | None = None) -> Stand:
        """They are ready when all of them are back."""
        least = ceil(self._turns.get(leg.destination, (0, 0))[0])
        free = (self.free_from.get(unit, -inf) for unit in units)
        back = max(*free, *(self.day.back_at.get(unit, -inf) for unit in units)) - least
        return Stand(tuple(units), replace(leg, arrival=int(max(leg.arrival, back))), last)

    def _units_out(self) -> Iterator[Stand]:
        groups = defaultdict(list)
        for unit, past in self.past.items():
            if past and unit not in self.day.lost:
                groups[past[-1], self._came_by(past)].append(unit)
        for (last, came_by), units in groups.items():
            step = self._steps[last]
            leg = Leg(None, step.destination, -1, step.arrival, {}, day=step.day)
            keeps_trains = isinstance(step, Visit) and step.keeps_trains and came_by
            is_a_train = step.in_service or keeps_trains
            if not is_a_train:
                leg = replace(leg, came_as="depot" if step.is_visit else "empty")
            if is_a_train or (step.is_empty_run and self._minds_empty_trains):
                yield from self._train(last, units, leg, came_by)
            else:
                yield from (self._stand([unit], leg, last) for unit in units)

    def _came_by(self, past: Sequence[str]) -> str:
        """A unit's last train that day. A slot may hold the units of several."""
        trains = (name for name in reversed(past) if not self._steps[name].is_visit)
        name = next(trains, "")
        return name if name and self._steps[name].day == self._steps[past[-1]].day else ""

    def _train(self, last: str, units: list[str], leg: Leg, came_by: str) -> Iterator[Stand]:
        """The units that came in on one train, and have not left since."""

        def stand(some: list[str]) -> Stand:
            is_part = len(some) < len(self._on[came_by])
            part = replace(leg, came_as="empty part" if leg.came_empty else "part")
            return self._stand(some, part if is_part else leg, last)

        onward, by_return = self._onward.get(last), defaultdict(list)
        goes_on = max(onward.departure, leg.arrival, self.day.now) if onward else -inf
        for unit in units:
            by_return[max(goes_on, self.day.back_at.get(unit, -inf))].append(unit)
        if onward or len(by_return) == 1:
            for back, some in by_return.items():
                yield stand(some)._replace(goes_on=bool(onward) and back == goes_on)
            return
        # Some are out of action for a while: the others wait for them, or go on alone.
        yield stand(units)._replace(lots=tuple(some[0] for some in by_return.values()))
        yield from (stand(some)._replace(lots=(some[0],)) for some in by_return.values())

    def _units_at_home(self) -> Iterator[Stand]:
        """One that never leaves counts nowhere, unless it is part of a cycle."""
        day, working = self.day, {r.unit for r in self.day.base.rotations if r.trips}
        for name, unit in self.log.units.items():
            must_stand = day.instance.rules.cyclic and not day.is_reserve(name)
            is_kept_idle = name in self.log.policy.keep and name not in working and not must_stand
            if unit.home and not (self.past.get(name) or name in day.lost or is_kept_idle):
                skip = inf if must_stand else 0.0
                leg = Leg(None, unit.home, -1, LONG_AGO, {}, skip=skip, came_as="depot")
                yield self._stand([name], leg)

    def named_reserves(self) -> list[Unit]:
        """The units of a named fleet that no plan or event has named, the least worn first."""
        taken = {*self.log.units, *self.log.policy.keep}
        spare = (unit for unit in self.day.instance.units if unit.id not in taken)
        return sorted(spare, key=lambda unit: (unit.km_since, unit.hours_since))

    def reserve_limits(self, limits: Mapping[Limit, object]) -> dict[Limit, tuple[float, float]]:
        """The limits of night 0 and of the fleet, for the reserves that are not standing legs."""
        first = [limit for limit in limits if not (limit.counts_trains or limit.night)]
        if not self.day.instance.units:
            room = Room(self.day.instance, self.log.units.values())
            return {limit: (0, room.left(limit.where, limit.type)) for limit in first}
        there = Counter(Limit.stock(0, unit.station, unit.type) for unit in self.named_reserves())
        return {
            limit: (0, there[limit] if limit.where and limit.type else inf)
            for limit in (*first, *there)
        }
