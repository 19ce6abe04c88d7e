"""How far each trip goes: by the feed's own distances where they fit the map, else by the map."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from math import log
from statistics import median_low
from typing import NamedTuple

import numpy as np

from circulation.checking.sanity import is_too_fast
from circulation.errors import InputError, count, listed, suggest
from circulation.io.gtfs.modes import top_speed
from circulation.io.gtfs.notes import Notes
from circulation.io.gtfs.runs import Run
from circulation.io.gtfs.stops import StopRecord, crow_km


class _Unit(NamedTuple):
    name: str
    km: float


_UNITS = {
    "km": _Unit("kilometres", 1.0),
    "m": _Unit("metres", 0.001),
    "mi": _Unit("miles", 1.609344),
    "ft": _Unit("feet", 0.0003048),
}
_WINDING = 1.1
"""Track against the straight lines between calls: usually, at the least and at the most."""
_LEAST_WINDING, _MOST_WINDING = 0.85, 3.0
_KM_PER_SECOND = 50 / 3600
"""For a trip that the map says nothing about."""
_OVERRULE = "--distance-unit overrules that."


class _Measure(NamedTuple):
    """The distance to each call of a run, as estimated and as the feed gives it."""

    run: Run
    estimate: list[float]
    on_the_map: bool
    marks: list[float] | None

    def is_possible(self, unit: _Unit) -> bool:
        """Whether the feed's length in this unit is no shorter than the map, and can be run."""
        km = unit.km * self.marks[-1] if self.marks else 0.0
        share = _LEAST_WINDING / _WINDING if self.on_the_map else 0.1
        speed = top_speed(self.run.listing.route.mode)
        return km >= share * self.estimate[-1] and not is_too_fast(km, self.run.seconds, speed)

    def fits(self, unit: _Unit) -> bool:
        """Whether it is also not far longer than the map."""
        km = unit.km * self.marks[-1] if self.marks else 0.0
        longest = _MOST_WINDING / _WINDING * self.estimate[-1]
        return self.is_possible(unit) and (km <= longest or not self.on_the_map)

    def best_unit(self, usual: _Unit) -> _Unit | None:
        """The feed's usual unit if it fits, else another; or none, where the figure is wrong."""
        if self.fits(usual):
            return usual
        if fitting := [unit for unit in _UNITS.values() if self.fits(unit)]:
            return min(fitting, key=lambda unit: abs(log(unit.km / self.ratio)))
        # A loop with few calls is truly far longer than its straight lines.
        return usual if self.is_possible(usual) else None

    @property
    def ratio(self) -> float:
        """The kilometres per unit that would make the two agree."""
        return max(1e-3, self.estimate[-1]) / self.marks[-1] if self.marks else 1.0


def distances(
    runs: Sequence[Run], stops: Mapping[str, StopRecord], stated_unit: str | None, notes: Notes
) -> list[list[float]]:
    """For each run, the kilometres from its origin to each call."""
    if stated_unit not in (None, "map", *_UNITS):
        hint = suggest(stated_unit or "", _UNITS) or f"; give {', '.join(_UNITS)} or map"
        raise InputError(f"unknown distance unit {stated_unit!r}{hint}")
    measures = [_measure(run, stops) for run in runs]
    if stated_unit:
        units = [_UNITS.get(stated_unit) if measure.marks else None for measure in measures]
    else:
        units = _guess_units(measures, notes)
    if unmarked := sum(measure.marks is None for measure in measures):
        notes.add(
            f"Distances of {count(unmarked, 'trip')} are estimated from their calls. "
            "km in --demand overrules that."
        )
    return [
        [unit.km * mark for mark in measure.marks] if unit and measure.marks else measure.estimate
        for measure, unit in zip(measures, units, strict=True)
    ]


def _guess_units(measures: Sequence[_Measure], notes: Notes) -> list[_Unit | None]:
    ratios = [measure.ratio for measure in measures if measure.marks]
    if not ratios:
        return [None] * len(measures)
    ratio = median_low(ratios)
    usual = min(_UNITS.values(), key=lambda unit: abs(log(unit.km / ratio)))
    if abs(log(usual.km / ratio)) > 0.5:
        # Where the line winds, a known unit may fit all the same.
        typical = next(m for m in measures if m.marks and m.ratio == ratio)
        if not typical.fits(usual):
            usual = _Unit("an unknown unit, scaled to fit the map", ratio)
    notes.add(f"The feed's distances are read as {usual.name}. {_OVERRULE}")
    units = [measure.best_unit(usual) if measure.marks else None for measure in measures]
    unusual = defaultdict(list)
    for measure, unit in zip(measures, units, strict=True):
        if measure.marks and unit != usual:
            unusual[unit].append(measure.run.listing.id)
    for unit, trips in unusual.items():
        verdict = f"are read as {unit.name}" if unit else "cannot be right, and are estimated"
        notes.add(f"The distances of {listed(trips)} {verdict}. {_OVERRULE}")
    return units


def _measure(run: Run, stops: Mapping[str, StopRecord]) -> _Measure:
    clock = [times.arrival for times in run.all_times(range(len(run.stops)))]
    clock[0] = clock[-1] - run.seconds
    located = [(n, point) for n, stop in enumerate(run.stops) if (point := stops[stop].point)]
    hops = [_WINDING * crow_km(a, b) for (_, a), (_, b) in pairwise(located)]
    on_the_map = sum(hops) > 0
    if on_the_map:
        known = dict(zip((n for n, _ in located), accumulate(hops, initial=0.0), strict=True))
        estimate = _filled(known, clock)
    else:
        estimate = [_KM_PER_SECOND * (time - clock[0]) for time in clock]
    whole = on_the_map and (located[0][0], located[-1][0]) == (0, len(clock) - 1)
    return _Measure(run, estimate, whole, _marks(run, estimate))


def _filled(known: Mapping[int, float], clock: Sequence[int]) -> list[float]:
    """Distances for the calls that have no place, by their times and the trip's own speed."""
    first, last = min(known), max(known)
    seconds = clock[last] - clock[first]
    speed = known[last] / seconds if seconds else _KM_PER_SECOND
    between = np.interp(clock, [clock[n] for n in known], list(known.values())).tolist()
    km = []
    for n, time in enumerate(clock):
        beyond = min(0, time - clock[first]) + max(0, time - clock[last])
        km.append(known.get(n, between[n] + speed * beyond))
    return list(accumulate((mark - km[0] for mark in km), max))


def _marks(run: Run, estimate: Sequence[float]) -> list[float] | None:
    """The feed's distances from the origin. Those that are blank or out of order are filled in."""
    first, last = run.marks[0] or 0.0, run.marks[-1]
    if last is None or last <= first:
        return None
    known = {0: 0.0}
    for n, mark in enumerate(run.marks):
        if n and mark is not None and max(known.values()) <= mark - first <= last - first:
            known[n] = mark - first
    between = np.interp(estimate, [estimate[n] for n in known], list(known.values())).tolist()
    return list(accumulate((known.get(n, guess) for n, guess in enumerate(between)), max))
