"""What a turn costs, and whether it is allowed or required.

This is the one place on the solvers' side that knows. The formulations, the moves and the
maintenance search all ask the `TurnEvaluator`. To put a new price on turns, list it in the `prices`
that `turns_of_instance` gives.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from math import ceil, inf
from typing import NamedTuple, Self

from circulation.model.timetable import Timetable, through_trains
from circulation.problem.parts import Leg, Turn

Heirs = Mapping[int, Iterable[int]]
"""For legs of one problem, the legs of another that take their place."""


class TurnPrice(NamedTuple):
    """What a turn costs, apart from coupling."""

    per_train: float = 0.0
    per_unit: float = 0.0

    def plus(self, other: "TurnPrice") -> "TurnPrice":
        """Both prices together."""
        return TurnPrice(self.per_train + other.per_train, self.per_unit + other.per_unit)

    def times(self, factor: float) -> "TurnPrice":
        """The price in other units. A forbidden turn stays forbidden."""
        if self.is_forbidden:
            return self
        return TurnPrice(factor * self.per_train, factor * self.per_unit)

    def can_exceed(self, other: "TurnPrice") -> bool:
        """Whether some number of units may pay more at this price than at the other."""
        return self.per_train > other.per_train or self.per_unit > other.per_unit

    @property
    def is_forbidden(self) -> bool:
        """Whether no unit may make the turn."""
        return inf in self


FREE, FORBIDDEN = TurnPrice(), TurnPrice(inf)


class Coupling(NamedTuple):
    """The rules for a turn at which a unit's companions change."""

    free: bool = False
    """Whether a train may be both split and joined at one turn."""
    seconds: float = 0.0
    cost: float = 0.0
    forbidden: frozenset[str] = frozenset()
    """The stations at which no companions may change."""
    at_empty_runs: bool = True
    """Whether all this holds before and after an empty run too."""

    def bears_on_empty_runs(self, station: str | None = None) -> bool:
        """Whether it matters who runs empty with whom: at a station, or at any."""
        is_forbidden = station in self.forbidden if station else bool(self.forbidden)
        return self.at_empty_runs and bool(self.seconds or self.cost or is_forbidden)

    def price_at(self, station: str) -> float:
        """What a unit pays for other companions at one end of an empty run."""
        if not self.at_empty_runs:
            return 0.0
        return inf if station in self.forbidden else self.cost

    @property
    def seconds_at_empty_runs(self) -> float:
        """What that takes, on top of the shortest turn."""
        return ceil(self.seconds) if self.at_empty_runs else 0.0


@dataclass(frozen=True)
class TurnEvaluator:
    """The rules and prices for going from one leg straight on to another."""

    legs: Sequence[Leg] = field(repr=False)
    """Only their times and places are read."""
    windows: Mapping[str, tuple[float, float]]
    """The shortest and the longest turn at every station, in seconds."""
    coupling: Coupling = field(default_factory=Coupling)
    usual_price: TurnPrice = FREE
    prices: Mapping[Turn, TurnPrice] = field(default_factory=dict)
    """The turns that have a price of their own, in place of the usual one."""
    required: frozenset[Turn] = frozenset()
    """The turns that every unit of the shorter train must make."""
    through: frozenset[Turn] = frozenset()
    """Those of them that take no time, since the passengers stay aboard."""
    only_sources: Mapping[int, frozenset[int]] = field(default_factory=dict)
    """The legs that may get their units from none but certain legs, with those."""
    planned: frozenset[Turn] = frozenset()
    """After an incident, the turns that are no change. The search looks for trouble by them."""

    def shortest(self, station: str) -> float:
        """The seconds that a unit needs between two steps at a station."""
        return self.windows[station][0]

    def is_turn(self, first: int, second: int) -> bool:
        """Whether two legs are trips that a unit would run with no night or empty run between."""
        before, after = self.legs[first], self.legs[second]
        meet = before.destination == after.origin and before.day == after.day
        return meet and not (before.takes_single_units or after.takes_single_units)

    def is_allowed(self, first: int, second: int) -> bool:
        """Whether a whole train can run one leg straight after another."""
        if not self.is_turn(first, second):
            return False
        if second in self.only_sources and first not in self.only_sources[second]:
            return False
        if self.prices and self.prices.get((first, second), FREE).is_forbidden:
            return False
        before, after = self.legs[first], self.legs[second]
        least, most = self.windows[before.destination]
        most = inf if before.is_visit or after.is_visit else most
        return least <= after.departure - before.arrival <= most or (first, second) in self.through

    def cost(self, turn: Turn, units: int, before: int, after: int) -> float:
        """What it costs for some units to turn between trains of these lengths.

        It is infinite if the rules of coupling do not allow that.
        """
        first, second = self.legs[turn[0]], self.legs[turn[1]]
        if not first.is_off_a_trip:
            return 0.0
        price = self.price(turn, units)
        leave_whole = units == before and first.came_as == "train"
        go_on_whole = units == after
        if leave_whole and go_on_whole:
            return price
        station = first.destination
        spare_seconds = second.departure - first.arrival - self.shortest(station)
        has_time = spare_seconds >= self.coupling.seconds or turn in self.through
        keeps_partners = self.coupling.free or leave_whole or go_on_whole
        if has_time and keeps_partners and station not in self.coupling.forbidden:
            return price + self.coupling.cost * units
        return inf

    def price(self, turn: Turn, units: int) -> float:
        """The same, but for coupling. A unit that does not come off a trip makes no turn."""
        if not self.legs[turn[0]].is_off_a_trip:
            return 0.0
        return self._paid(self.prices.get(turn, self.usual_price), units)

    def unlisted_price(self, units: int) -> float:
        """The price of any turn that has none of its own."""
        return self._paid(self.usual_price, units)

    def _paid(self, price: TurnPrice, units: int) -> float:
        """With free coupling, each unit's turn is its own."""
        trains = units if self.coupling.free else 1
        return price.per_train * trains + price.per_unit * units

    def meets_requirement(self, turn: Turn, units: int, before: int, after: int) -> bool:
        """Whether enough units make a required turn, between trains of these lengths."""
        is_part = self.legs[turn[0]].came_as == "part" and before > 0
        return units == (after if is_part else min(before, after))

    @property
    def has_prices(self) -> bool:
        """Whether a swap between two like units can change the cost."""
        return self.usual_price != FREE or bool(self.prices)

    def ignores_companions(self, station: str) -> bool:
        """Whether it makes no difference at a station who a unit's companions are."""
        coupling = self.coupling
        is_costless = not (coupling.seconds or coupling.cost)
        return coupling.free and is_costless and station not in coupling.forbidden

    @property
    def ignores_companions_everywhere(self) -> bool:
        """Whether `ignores_companions` holds at every station."""
        return all(map(self.ignores_companions, self.windows))

    @cached_property
    def legs_with_required_turns(self) -> set[int]:
        """The legs at either end of a required turn."""
        return {leg for turn in self.required for leg in turn}

    def singled_out(self, first: int) -> set[int]:
        """The legs on to which the turn from a leg is not like any other, by price or by rule."""
        return self._singled_out.get(first, set())

    @cached_property
    def _singled_out(self) -> dict[int, set[int]]:
        found: dict[int, set[int]] = defaultdict(set)
        for first, second in self.prices:
            found[first].add(second)
        for second, firsts in self.only_sources.items():
            for first in firsts:
                found[first].add(second)
        return dict(found)

    def longest_dear_turn(self, day: int, station: str) -> float:
        """The seconds beyond which no turn at a station is forbidden, or dearer than usual."""
        return self._longest_dear_turns.get((day, station), -inf)

    @cached_property
    def _longest_dear_turns(self) -> dict[tuple[int, str], float]:
        longest: dict[tuple[int, str], float] = {}
        for turn, price in self.prices.items():
            if price.can_exceed(self.usual_price) and self.is_turn(*turn):
                before, after = self.legs[turn[0]], self.legs[turn[1]]
                place = before.day, before.destination
                longest[place] = max(longest.get(place, -inf), after.departure - before.arrival)
        return longest

    def carried_to(self, legs: Sequence[Leg], arriving: Heirs, leaving: Heirs) -> Self:
        """The same rules and prices for the legs of another problem, such as a subproblem.

        `arriving` has the new legs that end as an old one does, and `leaving` those that so begin.
        """

        def heirs(turns: Iterable[Turn]) -> Iterator[Turn]:
            for first, second in turns:
                if first in arriving and second in leaving:
                    yield from product(arriving[first], leaving[second])

        only_sources = {
            new: frozenset(heir for first in firsts for heir in arriving.get(first, ()))
            for second, firsts in self.only_sources.items()
            for new in leaving.get(second, ())
        }
        return replace(
            self,
            legs=legs,
            prices={new: price for turn, price in self.prices.items() for new in heirs([turn])},
            required=frozenset(heirs(self.required)),
            through=frozenset(heirs(self.through)),
            only_sources=only_sources,
            planned=frozenset(heirs(self.planned)),
        )

    def scaled(self, factor: float) -> Self:
        """The same rules, with every cost multiplied."""
        return replace(
            self,
            coupling=self.coupling._replace(cost=factor * self.coupling.cost),
            usual_price=self.usual_price.times(factor),
            prices={turn: price.times(factor) for turn, price in self.prices.items()},
        )

    def surcharged(self, usual: TurnPrice, instead: Mapping[Turn, TurnPrice]) -> Self:
        """The same rules, with a charge on top of every turn's price, and others for some turns."""
        prices = {
            turn: self.prices.get(turn, self.usual_price).plus(instead.get(turn, usual))
            for turn in (*self.prices, *instead)
        }
        return replace(self, usual_price=self.usual_price.plus(usual), prices=prices)

    def bypassed_by_empty_runs(self) -> Self:
        """The same rules, but that units couple and split freely at either end of an empty run."""
        return replace(self, coupling=self.coupling._replace(at_empty_runs=False))

    def with_longest_turn(self, seconds: float) -> Self:
        """The same rules, but that no turn may take longer than this."""
        windows = {
            station: (least, max(least, min(most, seconds)))
            for station, (least, most) in self.windows.items()
        }
        return replace(self, windows=windows)


def coupling_of(instance: Timetable) -> Coupling:
    """An instance's rules of coupling."""
    rules = instance.rules
    return Coupling(
        free=rules.free_coupling,
        seconds=round(60 * rules.coupling_time, 6),
        cost=rules.alpha / instance.days * rules.coupling_cost,
        forbidden=frozenset(station.id for station in instance.stations if not station.can_couple),
    )


def turns_at_visits(legs: Sequence[Leg], off_visits: Iterable[int] = ()) -> Iterator[Turn]:
    """The turns to and from visits that keep trains, and from some legs that have come off one."""
    visits = {*off_visits, *(index for index, leg in enumerate(legs) if leg.keeps_trains)}
    for visit in sorted(index for index in visits if legs[index].is_off_a_trip):
        own = legs[visit]
        for index, leg in enumerate(legs):
            if (
                leg.day == own.day
                and leg.destination == own.origin
                and leg.arrival <= own.departure
            ):
                yield index, visit
            if (
                leg.day == own.day
                and leg.origin == own.destination
                and leg.departure >= own.arrival
            ):
                yield visit, index


def turns_of_instance(instance: Timetable, legs: Sequence[Leg]) -> TurnEvaluator:
    """An instance's rules and prices for turns. The first legs are its trips, in order."""
    coupling = coupling_of(instance)
    leg_of = {trip.id: leg for leg, trip in enumerate(instance.trips)}
    pairs = through_trains({trip.id: trip for trip in instance.trips})
    through = frozenset((leg_of[trip.id], leg_of[onward.id]) for trip, onward in pairs)
    # A turn with a price of its own is not held to the pools, and so not to their longest turn.
    prices = dict.fromkeys(turns_at_visits(legs), FREE)
    return TurnEvaluator(
        legs, instance.turn_windows(), coupling, prices=prices, required=through, through=through
    )
