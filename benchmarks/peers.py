"""Peers that are not a mode of the product: `python -m benchmarks.peers PEER INSTANCE OUT S SEED`.

Each writes a checked plan with its history, as the product does, so that one reader serves all.
"""

import sys
import time
from functools import partial

import numpy as np

from circulation.io.files.documents import write_json
from circulation.io.files.instances import read_instance
from orchestrator.search.incumbent import Incumbent
from orchestrator.search.rank import LowerBound
from orchestrator.search.scenario import Scenario
from solvers.effort import Effort
from solvers.formulations.pooled import Pooled
from solvers.mip import highs_mip


def run_highs(incumbent: Incumbent, seconds: float, seed: int) -> None:
    """HiGHS's branch and bound on the pooled formulation, with interior point LPs."""
    pooled = Pooled(incumbent.scenario.problem)

    def found(values: highs_mip.Values) -> None:
        incumbent.offer(pooled.solution(values), "highs", "peer")

    effort = Effort(incumbent.started + seconds, seed)
    incumbent.raise_bound(LowerBound(highs_mip.search(pooled.program, effort, found)))


def run_hybrid(incumbent: Incumbent, seconds: float, seed: int) -> None:
    """dwave-hybrid on the whole-day QUBO: tabu search racing annealing on high-impact parts."""
    import hybrid

    from subproblems.qubo.arcs import ArcsQubo

    qubo = ArcsQubo(incumbent.scenario.problem, max_terms=10**8)
    np.random.seed(seed)
    parts = (
        hybrid.EnergyImpactDecomposer(size=50, rolling=True, rolling_history=0.3)
        | hybrid.SimulatedAnnealingSubproblemSampler()
        | hybrid.SplatComposer()
    )
    step = hybrid.RacingBranches(hybrid.InterruptableTabuSampler(), parts) | hybrid.ArgMin()
    state = hybrid.State.from_problem(qubo.bqm)
    while time.monotonic() < incumbent.started + seconds:
        state = step.run(state).result()
        sample = state.samples.first.sample
        verdict, solution = qubo.decode(np.array([sample[v] for v in qubo.bqm.variables], np.int8))
        if verdict == "valid" and solution is not None:
            incumbent.offer(solution, "dwave-hybrid", "peer")


def main(peer: str, instance: str, output: str, seconds: str, seed: str) -> None:
    """Run one peer. With no valid plan, nothing is written."""
    started, write = time.monotonic() - time.process_time(), partial(write_json, path=output)
    incumbent = Incumbent(Scenario(read_instance(instance)), started, 1, write)
    {"highs": run_highs, "dwave-hybrid": run_hybrid}[peer](incumbent, float(seconds), int(seed))
    if incumbent.solution is not None:
        write_json(incumbent.plan(incumbent.solution), output)


if __name__ == "__main__":
    main(*sys.argv[1:])
