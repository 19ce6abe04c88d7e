"""Calling a sampler without trusting its answer, and reading solutions off the samples."""

import time
from typing import Any, NamedTuple

import dimod
import numpy as np
from numpy.typing import ArrayLike, NDArray

from circulation.problem import Problem, Solution
from solvers.samplers.backend import Backend, Deadline
from subproblems.qubo.encoding import Bits, Qubo

MOST_DECODED = 1000
"""Of more distinct samples than this, those of least energy are read."""

_REPORTED = ("qubits", "mean_chain", "longest_chain", "chain_breaks", "embedding_cached")


class Samples(NamedTuple):
    """Distinct samples in order of energy, and how often each was drawn."""

    bits: Bits
    counts: NDArray[np.int64]
    energies: NDArray[np.float64]

    @classmethod
    def of(cls, bqm: dimod.BinaryQuadraticModel, rows: Bits, drawn: ArrayLike) -> "Samples":
        """Rows of bits, merged and sorted."""
        bits, which = np.unique(rows, axis=0, return_inverse=True)
        counts = np.bincount(which.ravel(), drawn).astype(np.int64)
        energies = bqm.energies((bits, list(bqm.variables)))
        best = np.argsort(energies, kind="stable")
        return cls(bits[best], counts[best], energies[best])


class Draw(NamedTuple):
    """A valid solution that samples stand for."""

    cost: float
    repaired: bool
    solution: Solution
    times: int


def checked(bqm: dimod.BinaryQuadraticModel, answer: dimod.SampleSet) -> Samples:
    """An answer's samples, with energies worked out here. A malformed one is a `ValueError`."""
    if not isinstance(answer, dimod.SampleSet) or not len(answer):
        raise ValueError("malformed answer: it holds no samples")
    if not all(variable in answer.variables for variable in bqm.variables):
        raise ValueError("malformed answer: variables are missing")
    order = [answer.variables.index(variable) for variable in bqm.variables]
    values, drawn = answer.record.sample[:, order], answer.record.num_occurrences
    if not np.isin(values, list(answer.vartype.value)).all() or (drawn < 1).any():
        raise ValueError("malformed answer: its values are not bits")
    return Samples.of(bqm, (values > 0).astype(np.int8), drawn)


def sampled(
    bqm: dimod.BinaryQuadraticModel,
    backend: Backend,
    seed: int,
    deadline: Deadline,
    figures: dict[str, Any],
) -> Samples:
    """Sample a QUBO, and note what the back end says of the work."""
    began = time.monotonic()
    answer = backend.sample(bqm, seed, deadline)
    samples = checked(bqm, answer)
    said = answer.info.get("railstitch", {})
    aside = {name: said.get(name, 0.0) for name in ("embed_seconds", "queue_seconds")}
    figures.update({name: said[name] for name in (*_REPORTED, "qpu_seconds") if name in said})
    figures.update(aside, sample_seconds=max(0.0, time.monotonic() - began - sum(aside.values())))
    return samples


def read(qubo: Qubo, problem: Problem, samples: Samples, figures: dict[str, Any]) -> list[Draw]:
    """The valid solutions among samples, cheapest first, and raw before repaired."""
    found: dict[tuple[bool, Solution], int] = {}
    states = dict.fromkeys(("valid", "repaired", "overcrowded", "invalid"), 0)
    for bits, count in zip(samples.bits[:MOST_DECODED], samples.counts.tolist(), strict=False):
        state, solution = qubo.decode(bits)
        states[state] += count
        if solution is not None and state != "overcrowded":
            key = state == "repaired", solution
            found[key] = found.get(key, 0) + count
    reads = sum(states.values())
    figures.update({f"{state}_share": count / reads for state, count in states.items()})
    figures.update(reads=reads, lowest_energy=float(samples.energies[0]))
    return sorted(
        Draw(round(problem.cost(solution), 9), repaired, solution, count)
        for (repaired, solution), count in found.items()
    )
