"""A carver and a sampler from outside the package."""

from pathlib import Path

from dwave.samplers import SimulatedAnnealingSampler, SteepestDescentSampler

import railstitch


def least_used(layout, size, rng):
    """Free one of the units that run least, and the units that it meets."""
    work = [len(rotation.legs) for rotation in layout.solution]
    by_work = sorted(range(len(work)), key=lambda unit: work[unit])
    units = []
    for unit in layout.spread([rng.choice(by_work[:10])], rng):
        units.append(unit)
        size -= work[unit]
        if size <= 0:
            break
    return railstitch.Neighbourhood("least_used", frozenset(units))


class Quench:
    """A short anneal, then straight downhill. Any object with `sample(bqm)` will do."""

    def sample(self, bqm):
        warm = SimulatedAnnealingSampler().sample(bqm, num_reads=30, num_sweeps=100, seed=0)
        return SteepestDescentSampler().sample(bqm, initial_states=warm)


if __name__ == "__main__":
    instance = railstitch.read_instance(Path(__file__).with_name("day.json"))
    start = railstitch.read_plan(Path(__file__).with_name("day-plan.json"), instance)
    result = railstitch.improve(
        instance, start, neighbourhoods=[least_used], solver=Quench(), iterations=10
    )
    print(result.gains)
