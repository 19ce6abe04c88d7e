"""One station as the units of one type see it, in the pooled formulation."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from math import inf

from circulation.problem import Problem
from solvers.pool import Pool
from solvers.program import Terms, scaled, total


@dataclass
class Port:
    """The units that one end of a leg takes or gives, and the ways that they can go."""

    end: str
    """It is "on" for a departure, "off" for an arrival."""
    leg: int
    type: str
    kind: str
    """A "single" unit, or a pair that is "joined" or "split", or stays "intact" here."""
    time: int
    amount: Terms
    upper: int
    ways: dict[Hashable, Terms] = field(default_factory=dict)

    def through(self, way: str) -> tuple[Terms, bool, Terms | None]:
        """What goes one way, as the last three fields of a supply or a demand."""
        if self.upper == 1:
            return self.ways[way], True, None
        return self.ways[way], False, total(self.ways[way], scaled(self.amount, -0.5))


class Site:
    """The arrivals and departures of one type at one station, its depot, and its pools."""

    def __init__(
        self,
        problem: Problem,
        station: str,
        unit_type: str,
        arrivals: list[Port],
        departures: list[Port],
    ) -> None:
        self.station, self.type = station, unit_type
        self.arrivals, self.departures = arrivals, departures
        self.shortest_turn, self.longest_turn = problem.turns[station]
        self.pools = {kind: Pool() for kind in ("single", *(port.kind for port in arrivals))}

        self.can_start = problem.can_start(station, unit_type)
        self.can_end = problem.can_end(station, unit_type)
        fleet = problem.range(("fleet", "", unit_type))[1]
        self.most_out = min(fleet, problem.range(("out", station, unit_type))[1])
        strict = problem.stray_cost == inf
        self.most_in = problem.range(("in", station, unit_type))[1] if strict else inf

        first_arrival = min((port.time for port in arrivals if port.kind == "single"), default=inf)
        self.last_departure = max((port.time for port in departures), default=0)
        self.dawn = min(first_arrival + self.longest_turn, self.last_departure)
        """Until the first arrival could expire, a unit may as well leave the depot and queue."""
        self.night = self.last_departure + 1
        """A unit that would outlast the last departure may as well queue until now."""
