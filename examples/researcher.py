"""A researcher's first question: on the same start and budget, does annealing beat chance?"""

from pathlib import Path

import pandas as pd

import railstitch

instance = railstitch.read_instance(Path(__file__).with_name("day.json"))
start = railstitch.read_plan(Path(__file__).with_name("day-plan.json"), instance)

for solver in ("sa", "greedy", "random"):
    result = railstitch.improve(instance, start, solver=solver, workers=0, iterations=8)
    rows = pd.DataFrame(result.subproblems)
    print(f"{solver}: gain {rows.gain.sum():.1f}, valid samples {rows.valid_share.mean():.0%}")
