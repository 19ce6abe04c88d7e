"""The units that the plans of a day have named, and those that have failed."""

from collections import Counter
from collections.abc import Collection, Mapping
from math import inf
from typing import NamedTuple

from circulation.model.instance import Instance, Trip


class KnownUnit(NamedTuple):
    """A unit with the depot where its day begins. A reserve that only ever failed has none."""

    type: str
    home: str


class Failure(NamedTuple):
    """A unit takes no trip that leaves in a period. `depot` is where its day begins."""

    unit: str
    type: str
    depot: str
    since: int
    until: float

    def rules_out(self, step: Trip) -> bool:
        """Whether a step leaves in the period."""
        return self.since <= step.departure < self.until


class Room:
    """How many more units a fleet without names has, and its depots have room for."""

    def __init__(self, instance: Instance, known: Collection[KnownUnit]) -> None:
        self._most: dict[tuple[str, str], int | None] = {
            **{("", kind.id): kind.fleet for kind in instance.unit_types},
            **{(station.id, ""): station.stabling for station in instance.stations},
            **{(depot.station, depot.type): depot.max_out for depot in instance.depots},
        }
        self._taken: Counter[tuple[str, str]] = Counter()
        for unit in known:
            self.take(unit)

    @staticmethod
    def _counts(unit: KnownUnit) -> list[tuple[str, str]]:
        at_home = [(unit.home, unit.type), (unit.home, "")] if unit.home else []
        return [("", unit.type), *at_home]

    def left(self, station: str, unit_type: str) -> float:
        """At a depot; or with no station in the fleet, and with no type for all types."""
        most = self._most.get((station, unit_type), 0 if station and unit_type else None)
        return inf if most is None else max(0, most - self._taken[station, unit_type])

    def has(self, unit: KnownUnit) -> bool:
        """Whether there can be one more such unit."""
        return all(self.left(*count) for count in self._counts(unit))

    def take(self, unit: KnownUnit) -> None:
        """Count one more unit."""
        self._taken.update(self._counts(unit))


def reserve_named(
    instance: Instance, name: str, known: Mapping[str, KnownUnit]
) -> KnownUnit | None:
    """A reserve that no plan has named: one of `units`, or else TYPE-N within a type's fleet."""
    if instance.units:
        return next((KnownUnit(u.type, u.station) for u in instance.units if u.id == name), None)
    unit_type, _, number = name.rpartition("-")
    fleet = next((kind.fleet for kind in instance.unit_types if kind.id == unit_type), None)
    is_in_fleet = number.isdecimal() and 0 < int(number) <= (fleet or 0)
    reserve = KnownUnit(unit_type, "")
    return reserve if is_in_fleet and Room(instance, known.values()).has(reserve) else None


def still_real(
    instance: Instance, certain: Mapping[str, KnownUnit], earlier: Mapping[str, KnownUnit]
) -> dict[str, KnownUnit]:
    """Some units, and those earlier ones that there is room for beside them.

    That is all of them, unless the first release has named more than there are.
    """
    units, room = dict(certain), Room(instance, certain.values())
    for name, unit in earlier.items():
        if name not in units and (instance.units or room.has(unit)):
            units[name] = unit
            room.take(unit)
    return units
