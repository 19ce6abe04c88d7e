"""What every encoding offers, and the penalty terms that they are built from."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import dimod
import numpy as np
from numpy.typing import NDArray

from circulation.problem import Solution
from solvers.effort import Effort
from solvers.matrix import Floats
from solvers.mip import scip
from solvers.program import Program

Bits = NDArray[np.int8]


class Decoded(NamedTuple):
    """What one sample stands for."""

    state: Literal["valid", "repaired", "overcrowded", "invalid"]
    solution: Solution | None = None


@dataclass(frozen=True)
class Penalty:
    """`weight` × (terms - least - slack)², where the slack bits have the given worths.

    With `or_next` it is s(s - 1)/2 in place of s², which also vanishes at s = 1: so at-most-one
    needs no slack, and every other range needs one step less.
    """

    terms: Mapping[int, float]
    least: float
    weight: float
    worths: Sequence[int] = ()
    or_next: bool = False


class Qubo(ABC):
    """A problem as a binary quadratic model over 0..n-1: costed bits first, then slack bits."""

    def __init__(self, costs: Floats, penalties: Sequence[Penalty]) -> None:
        self._costs, self._penalties = costs, penalties
        self.choices = len(costs)
        """The number of costed bits."""
        self.figures: dict[str, float] = {}
        """What a record should say of this encoding, beside its size."""
        self.bqm = bqm = dimod.BinaryQuadraticModel("BINARY")
        bqm.add_linear_from_array(costs.tolist())
        for penalty in penalties:
            slack = [(bit, -worth) for bit, worth in enumerate(penalty.worths, bqm.num_variables)]
            bqm.add_linear_from((bit, 0.0) for bit, _ in slack)
            terms = [*penalty.terms.items(), *slack]
            if penalty.or_next:
                bqm.add_linear_equality_constraint(terms, penalty.weight / 2, -penalty.least - 0.5)
                bqm.offset -= penalty.weight / 8
            else:
                bqm.add_linear_equality_constraint(terms, penalty.weight, -penalty.least)

    @abstractmethod
    def decode(self, bits: Bits) -> Decoded:
        """Read a sample. Slack bits are ignored, so a sound plan counts whatever they hold."""

    def sample_of(self, chosen: Iterable[int]) -> Bits:
        """The sample with these costed bits set, and the slack bits that cost the least."""
        bits, first = np.zeros(self.bqm.num_variables, np.int8), self.choices
        bits[list(chosen)] = 1
        for penalty in self._penalties:
            room = sum(w * int(bits[bit]) for bit, w in penalty.terms.items()) - penalty.least
            for bit, worth in sorted(enumerate(penalty.worths, first), key=lambda item: -item[1]):
                if worth <= room:
                    bits[bit], room = 1, room - worth
            first += len(penalty.worths)
        return bits

    def ground_state(self, effort: Effort) -> tuple[Bits, bool]:
        """The sample of least energy, valid or not, and whether SCIP proved it so.

        With the best slack, a penalty is convex in how far its range is missed, which an
        integer program can hold exactly: each further step out of range has a dearer column.
        """
        program = Program()
        for cost in self._costs.tolist():
            program.column(cost)
        for penalty in self._penalties:
            row, most = dict(penalty.terms), penalty.least + sum(penalty.worths) + penalty.or_next
            above = sum(w for w in row.values() if w > 0) - most
            below = penalty.least - sum(w for w in row.values() if w < 0)
            for sign, steps in ((-1, above), (1, below)):
                for step in range(1, int(steps) + 1):
                    cost = penalty.weight * (step if penalty.or_next else 2 * step - 1)
                    row[program.column(cost, integer=False)] = sign
            program.row(row, penalty.least, most, "penalty")
        answer = scip.solve(program, effort)
        values = answer.solutions[0][: self.choices] if answer.solutions else []
        return self.sample_of(bit for bit, on in enumerate(values) if on > 0.5), answer.finished
