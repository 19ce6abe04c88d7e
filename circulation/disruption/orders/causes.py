"""Why a trip is uncovered."""

from collections.abc import Sequence

from circulation.checking.trains import train_faults
from circulation.disruption.orders.change import Change
from circulation.model.instance import Trip, UnitType
from circulation.model.plan import Cause, trains
from circulation.problem.building import trains_for


class Causes:
    """The first thing that is lacking: a train large enough, then a crew, then a unit."""

    def __init__(self, change: Change) -> None:
        self.change, self.checker = change, change.checker
        self._on = trains(change.new.rotations)
        self._work = {rotation.unit: rotation.trips for rotation in change.new.rotations}

    def of(self, trip: Trip) -> Cause:
        """The cause for one trip."""
        types = self.checker.types
        allowed = [
            [types[t] for t in train.composition] for train in trains_for(trip, types.values())
        ]
        large_enough = [train for train in allowed if not self._faults(trip, train)]
        if allowed and not large_enough:
            return "too many passengers"
        if large_enough and all(self._lacks_crew(trip, train) for train in large_enough):
            return "no crew"
        is_too_small = self._faults(trip, own := self._own_units_there(trip)) == {"capacity"}
        return "too many passengers" if own and is_too_small else "no unit"

    def _faults(self, trip: Trip, train: Sequence[UnitType]) -> set[str]:
        rules, most = self.checker.instance.rules, self.change.log.policy.max_load
        return {rule for rule, _ in train_faults(trip, train, rules, most)}

    def _lacks_crew(self, trip: Trip, train: Sequence[UnitType]) -> bool:
        for crew, under_way in self.checker.under_way:
            is_licensed = crew.types is None or any(kind.id in crew.types for kind in train)
            if crew.max is not None and is_licensed and any(t is trip for t in under_way):
                more = len(train) if crew.per_unit else 1
                if self.checker.crew_count(crew, under_way, self._on) + more > crew.max:
                    return True
        return False

    def _own_units_there(self, trip: Trip) -> list[UnitType]:
        """Those of a trip's planned units that stand ready for it."""
        log, steps, found = self.change.log, self.checker.steps, []
        for unit in self.change.was.get(trip.id, ()):
            work = (steps[name] for name in self._work.get(unit, ()))
            earlier = [step for step in work if step.departure <= trip.departure]
            station = earlier[-1].destination if earlier else log.units[unit].home
            is_busy = bool(earlier) and earlier[-1].arrival > trip.departure
            has_failed = any(f.unit == unit and f.rules_out(trip) for f in log.failures)
            if station == trip.origin and not (is_busy or has_failed):
                found.append(self.checker.types[log.units[unit].type])
        return found
