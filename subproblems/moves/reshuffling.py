"""Swaps between units of one type, which cost nothing, and change which moves are in reach."""

import random
from collections.abc import Callable
from functools import partial
from itertools import combinations, pairwise

from circulation.problem import Night, Path, Problem, Solution, Step, compositions
from circulation.problem.variants import elastic_price
from subproblems.moves.groups import legs_of
from subproblems.moves.splicing import Splicer
from subproblems.neighbourhoods.partners import partner_groups


def reshuffled(problem: Problem, solution: Solution, rng: random.Random) -> Solution:
    """An equally good solution."""
    if problem.turns.has_prices or problem.regularity.is_priced:
        return solution
    splicer, is_loose = Splicer(problem), problem.turns.ignores_companions_everywhere
    units = [
        unit for unit, group in enumerate(partner_groups(solution)) if is_loose or len(group) == 1
    ]
    paths, order = [problem.path(rotation) for rotation in solution], rng.sample(units, len(units))
    whole = [unit for unit in order if all(solution[unit].nights)]
    if problem.days > 1 and len(problem.unit_costs) > 1 and whole:
        # By chance, no unit's work over several days would all suit another type.
        for a in whole:
            order.remove(a)
            price = _in_another_type(problem, solution, solution[a].type, rng)
            for b in (b for b in order if solution[b].type == solution[a].type):
                paths[a], paths[b] = _gathered(splicer, paths[a], paths[b], price)
    else:
        for a, b in combinations(order, 2):
            swaps = solution[a].type == solution[b].type and splicer.free_swaps(paths[a], paths[b])
            if swaps and rng.random() < 0.5:
                paths[a], paths[b] = rng.choice(swaps)
    return tuple(sorted(map(problem.rotation, (rotation.type for rotation in solution), paths)))


def _in_another_type(
    problem: Problem, solution: Solution, unit_type: str, rng: random.Random
) -> Callable[[Step], float]:
    """What each step would cost more in another type: most likely one that would save much."""
    runs, barred = compositions(solution), elastic_price(problem)

    def price(other: str, step: Step) -> float:
        if isinstance(step, Night):
            return 0.0 if problem.limits.can_stand(*step, other) else barred
        train, costs = [*runs[step], other], problem.legs[step].costs
        train.remove(unit_type)
        return costs.get(tuple(sorted(train)), barred) - costs[runs[step]]

    others = [kind for kind in problem.unit_costs if kind != unit_type]
    legs = [leg for leg, train in runs.items() if unit_type in train]
    savings = [1e-9 + sum(max(0.0, -price(other, leg)) for leg in legs) for other in others]
    return partial(price, rng.choices(others, savings)[0])


def _gathered(
    splicer: Splicer, a: Path, b: Path, price: Callable[[Step], float]
) -> tuple[Path, Path]:
    """Two paths, of which the first has the cheaper stretch from each meeting to the next."""
    cuts = [(0, 0)]
    for i, j in splicer.free_meetings(a, b):
        if i > cuts[-1][0] and j > cuts[-1][1]:
            cuts.append((i, j))
    cheap: Path = ()
    dear: Path = ()
    for (i, j), (k, m) in pairwise([*cuts, (len(a), len(b))]):
        first, second = a[i:k], b[j:m]
        # The other path may begin on a later day, or end on an earlier one.
        same_days = sum(isinstance(s, Night) for s in first) == sum(
            isinstance(s, Night) for s in second
        )
        if same_days and sum(map(price, second)) < sum(map(price, first)):
            first, second = second, first
        cheap, dear = cheap + first, dear + second
    holds = all(legs_of(path) and splicer.is_timely(path) for path in (cheap, dear))
    return (cheap, dear) if holds else (a, b)
