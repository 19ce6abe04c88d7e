"""Plans that differ in substance: collecting them, and choosing the few to show."""

from math import inf

from circulation.problem import Solution
from orchestrator.search.scenario import Scenario
from orchestrator.search.traits import Traits, choices, detail, holds_for_nothing, outline, reliance

_MOST_KEPT = 400
"""A bound on memory. Beyond it, the dearest solution is forgotten."""


class Alternatives:
    """The cheapest valid solution seen of each substance."""

    def __init__(self, scenario: Scenario, wanted: int) -> None:
        self.problem, self.wanted = scenario.problem, wanted
        self.given: Solution = ()
        """The solution that the search was given, if any."""
        self.seen = 0
        """How many solutions have been offered."""
        self._kept: dict[Traits, tuple[float, Solution]] = {}

    def add(self, solution: Solution, cost: float) -> None:
        """Keep a checked solution, unless a cheaper one has its substance."""
        self.seen += 1
        if self.wanted > 1 and not holds_for_nothing(self.problem, solution):
            substance = detail(self.problem, solution)
            self._kept[substance] = min(self._kept.get(substance, (inf, ())), (cost, solution))
            if len(self._kept) > _MOST_KEPT:
                del self._kept[max(self._kept, key=self._kept.__getitem__)]

    def others(self, best: Solution) -> list[Solution]:
        """The alternatives to show, cheapest first.

        The most useful do without something that each plan before them counts on, since that
        may be the very thing that the dispatcher cannot have: first a hold, a swap, a reserve or
        a dropped train, then any unit or pair. Then come other outlines, and other types on trips.
        """
        problem, chosen = self.problem, [best]
        kept = sorted(self._kept.values())
        # Giving up several more trips is always possible, and is shown only for want of better.
        dearest = max((leg.skip for leg in problem.legs if leg.skip < inf), default=0.0) or inf
        ceiling = problem.cost(best) + 1.5 * dearest
        ranked, sound = [r for _, r in kept], [r for cost, r in kept if cost < ceiling]
        for traits, solutions in (
            (choices, sound),
            (reliance, sound),
            (outline, sound),
            (detail, sound),
            (detail, ranked),
        ):
            known = [traits(problem, solution) for solution in chosen]
            for solution in solutions:
                if len(chosen) >= self.wanted:
                    break
                own = traits(problem, solution)
                must_spare = traits in (choices, reliance)
                if not any(own >= other if must_spare else own == other for other in known):
                    chosen.append(solution)
                    known.append(own)
        return sorted(chosen[1:], key=problem.cost)
