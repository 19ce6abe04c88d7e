"""Choosing exchanges that do not get in each other's way: by SCIP, by a sampler, or greedily.

Each exchange claims the intervals that it changes, and any place, reserve or room that it takes.
Of those that claim the same thing, at most one may be made.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from solvers.effort import Effort
from solvers.mip import scip
from solvers.program import Program
from solvers.samplers.backend import Backend, Deadline
from subproblems.maintenance.exchanges import Exchange

if TYPE_CHECKING:
    import dimod

_MARGIN = 1.2
"""The penalty on two options that conflict, as a multiple of the lesser gain, so that one goes."""


class Option(NamedTuple):
    """An exchange, and what it is reckoned to gain."""

    gain: float
    exchange: Exchange


def greedily(options: Iterable[Option]) -> list[Option]:
    """The best first, and then each that is still possible."""
    chosen, claimed = [], set[Hashable]()
    for option in sorted(options, key=lambda option: -option.gain):
        if claimed.isdisjoint(option.exchange.claims):
            chosen.append(option)
            claimed |= option.exchange.claims
    return chosen


def _conflicts(options: Sequence[Option]) -> list[tuple[int, ...]]:
    """The sets of options that claim one thing."""
    claimants: dict[Hashable, list[int]] = defaultdict(list)
    for number, option in enumerate(options):
        for claim in option.exchange.claims:
            claimants[claim].append(number)
    return sorted({tuple(numbers) for numbers in claimants.values() if len(numbers) > 1})


def by_scip(options: Sequence[Option], effort: Effort) -> list[Option]:
    """The set that gains most."""
    if not (conflicts := _conflicts(options)):
        return list(options)
    program, scale = Program(), max(option.gain for option in options)
    for option in options:
        program.column(-option.gain / scale)
    for numbers in conflicts:
        program.row(dict.fromkeys(numbers, 1), 0, 1, "claim")
    values = next(iter(scip.solve(program, effort).solutions), [])
    return [option for option, value in zip(options, values, strict=False) if value > 0.5]


def by_sampler(
    options: Sequence[Option],
    backend: Backend,
    seed: int,
    deadline: Deadline,
    figures: dict[str, Any],
) -> list[Option]:
    """The best sample of a QUBO with a bit for each option. Repair only ever drops one."""
    from subproblems.qubo.sampling import MOST_DECODED, sampled

    bqm = qubo_of(options)
    figures.update(variables=bqm.num_variables, terms=bqm.num_interactions)
    samples = sampled(bqm, backend, seed, deadline, figures)
    drawn = [
        [options[bit] for bit in np.flatnonzero(bits).tolist()]
        for bits in samples.bits[:MOST_DECODED]
    ]
    kept = [greedily(sample) for sample in drawn]
    is_valid = np.array([len(a) == len(b) for a, b in zip(drawn, kept, strict=True)])
    best = max(
        range(len(kept)), key=lambda n: (sum(option.gain for option in kept[n]), is_valid[n])
    )
    valid_share = float(np.average(is_valid, weights=samples.counts[:MOST_DECODED]))
    figures.update(valid_share=valid_share, repaired_share=1 - valid_share)
    figures.update(reads=int(samples.counts.sum()), repaired=not is_valid[best])
    return kept[best]


def qubo_of(options: Sequence[Option]) -> "dimod.BinaryQuadraticModel":
    """Its ground state is the set that gains most. The greatest gain is scaled to 1."""
    import dimod

    scale = max(option.gain for option in options)
    gains = [option.gain / scale for option in options]
    pairs = sorted({pair for numbers in _conflicts(options) for pair in combinations(numbers, 2)})
    penalties = {(a, b): _MARGIN * min(gains[a], gains[b]) for a, b in pairs}
    bqm = dimod.BinaryQuadraticModel("BINARY")
    bqm.add_linear_from((bit, -gain) for bit, gain in enumerate(gains))
    bqm.add_quadratic_from(penalties)
    return bqm
