"""The residual problem with each unit's counters, for those who route units through services."""

from dataclasses import replace

from circulation.checking.counters import Counters
from circulation.disruption.residual.problem import ResidualProblem
from circulation.model.plan import Rotation
from circulation.problem import NamedUnit, Problem, Wear
from circulation.problem.building import most_wear


def with_wear(problem: Problem, residual: ResidualProblem, counters: Counters) -> Problem:
    """The problem with its types' limits, and with each unit as the past has left it."""
    limits, kept_units = most_wear(residual.day.instance), residual.kept_units
    of_types = {
        kind: limits[real] for kind, real in kept_units.real_types.items() if real in limits
    }

    def named(unit: str, kind: str, station: str, free_from: float = 0.0) -> NamedUnit:
        past = Rotation.model_construct(unit=unit, trips=residual.standing.past.get(unit, ()))
        readings = {service: counters.closing(past, service) for service in of_types.get(kind, ())}
        wear = {service: Wear(km, -visited) for service, (km, visited) in readings.items()}
        return NamedUnit(kind, station, wear, free_from)

    standing = {
        unit: named(unit, kept_units.type_of(unit), stand.leg.destination)
        for stand in residual.stands.values()
        for unit in stand.units
    }
    spare = residual.standing.named_reserves()
    reserves = {unit.id: named(unit.id, unit.type, unit.station, unit.free_from) for unit in spare}
    return replace(problem, most_wear=of_types, units=standing | reserves)
