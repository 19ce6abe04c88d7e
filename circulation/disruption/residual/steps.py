"""What may run each step that is still to leave, and what that adds to each tier."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from math import inf

from circulation.checking.incidents import IncidentRules
from circulation.checking.ranking import HELD_SECONDS_PER_CHANGE
from circulation.disruption.day import Day
from circulation.disruption.residual.draft import RankedLeg
from circulation.disruption.residual.kept_units import KeptUnits
from circulation.disruption.residual.weights import Tiers
from circulation.model.instance import Trip
from circulation.model.plan import Rotation
from circulation.problem import Composition, Leg
from circulation.problem.parts import includes

Ahead = Callable[[Sequence[Rotation]], Mapping[str, Sequence[int]]]
"""Gives each unit's legs that have not left."""


def _units_on_legs(ahead: Ahead, rotations: Sequence[Rotation]) -> dict[int, list[Rotation]]:
    """A plan's units on each leg, in order of type."""
    legs, on = ahead(rotations), defaultdict(list)
    for rotation in sorted(rotations, key=lambda rotation: rotation.type):
        for leg in legs[rotation.unit]:
            on[leg].append(rotation)
    return dict(on)


def _train(on: Mapping[int, list[Rotation]], leg: int) -> Composition:
    return tuple(rotation.type for rotation in on.get(leg, ()))


class StepRanking:
    """Ranks the trains on each step, against the plan in force and the first plan."""

    def __init__(self, day: Day, ahead: Ahead, kept_units: KeptUnits) -> None:
        self.day, self._kept_units, self._closures = day, kept_units, IncidentRules(day)
        self._in_force = _units_on_legs(ahead, day.base.rotations)
        self._at_first = _units_on_legs(ahead, day.first_rotations)

    def ranked(self, step: Trip, leg: Leg, on_time: int, seconds_held: int = 0) -> RankedLeg:
        """A step at some time, given its leg in the whole period and its position when on time."""
        planned, first = _train(self._in_force, on_time), _train(self._at_first, on_time)
        own_units = [rotation.unit for rotation in self._in_force.get(on_time, ())]
        # A kept unit keeps its trips, but may go into any slot.
        kept = [] if step.is_visit else self._kept_units.among(own_units)
        may_run = self._kept_units.own_types if step.is_visit else kept
        trains = {}
        for train, cost, is_crowded in self._trains(step, leg):
            tiers = Tiers(
                crowded=is_crowded,
                disturbance=train not in (planned, first),
                unlike_first_plan=train != first,
                objective=cost,
            )
            if not may_run:
                trains[train] = tiers
                continue
            # Work that a kept unit gives up weighs as much as a misplaced unit.
            for formed, left_out in self._kept_units.ways_to_form(train, may_run):
                trains[formed] = tiers._replace(misplaced=left_out) if kept else tiers
        if step.in_service and step.departure < self.day.notice_ends:
            trains = self._of_own_units(trains, own_units, leg)
        unrun = Tiers(
            uncovered=self.day.priority(step.id) if leg.skip == inf else 0,
            misplaced=len(kept),
            disturbance=bool(planned and first),
            unlike_first_plan=bool(first),
            objective=leg.skip if leg.skip < inf else 0,
        )
        if not seconds_held:
            return RankedLeg(leg, trains, unrun)
        # The leg on time stays unrun, and this one makes up for that.
        held = Tiers(disturbance=seconds_held / HELD_SECONDS_PER_CHANGE).minus(unrun)
        return RankedLeg(leg, {train: tiers.plus(held) for train, tiers in trains.items()}, Tiers())

    def _trains(self, step: Trip, leg: Leg) -> Iterator[tuple[Composition, float, bool]]:
        """What may run a step, its cost in the objective, and whether it is crowded."""
        if step.departure < self.day.now or (step.in_service and self._closures.entered_by(step)):
            return
        yield from ((train, cost, False) for train, cost in leg.costs.items())
        if max_load := self.day.log.policy.max_load:
            instance = self.day.instance
            shortage = instance.rules.seat_shortage
            for train, cost in leg.crowded.items():
                seats = sum(kind.seats * train.count(kind.id) for kind in instance.unit_types)
                standing = shortage.coupled if len(train) > 1 else shortage.single
                if 100 * step.passengers <= max(max_load * seats, 100 * (seats + standing)):
                    yield train, cost, True

    def _of_own_units(
        self, trains: Mapping[Composition, Tiers], units: Sequence[str], leg: Leg
    ) -> dict[Composition, Tiers]:
        """Within the notice: the trains of those of a leg's own units that have not failed."""
        fit = (unit for unit in units if self.day.back_at.get(unit, -inf) <= leg.departure)
        at_hand = tuple(map(self._kept_units.type_of, fit))
        return {train: tiers for train, tiers in trains.items() if includes(at_hand, train)}
