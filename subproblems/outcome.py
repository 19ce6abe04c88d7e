"""What a worker hands back."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from solvers.samplers.backend import Backend, DoesNotFitError, NotSubmittedError, in_words
from subproblems.neighbourhoods.move import Move


class Candidate(NamedTuple):
    """A move, and whether its sample needed repair."""

    move: Move
    repaired: bool = False


@dataclass
class Outcome:
    """Candidates, best first, and the figures of the work."""

    candidates: list[Candidate] = field(default_factory=list)
    draws: list[tuple[float, bool, int]] = field(default_factory=list)
    """For each valid solution sampled: its gain, whether it was repaired, and how often drawn."""
    finished: bool = True
    too_large: bool = False
    called: bool = False
    """Whether a sampler may have been reached, and so paid."""
    error: str | None = None
    work: float = 0.05
    """A repeatable stand-in for the seconds taken."""
    figures: dict[str, Any] = field(default_factory=dict)

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        """Add the time that a block takes to the figures."""
        began, name = time.monotonic(), f"{stage}_seconds"
        try:
            yield
        finally:
            self.figures[name] = self.figures.get(name, 0.0) + time.monotonic() - began

    @contextmanager
    def catching_errors(self, backend: Backend | None) -> Iterator[None]:
        """Turn any error in a block into text, which is free of tokens and sure to pickle."""
        try:
            yield
        except DoesNotFitError as error:
            self.too_large, self.called, self.figures["note"] = True, False, str(error)
        except Exception as error:
            self.called &= not isinstance(error, NotSubmittedError)
            cause = in_words(error)
            self.error = " ".join((backend.scrub(cause) if backend else cause).split())[:300]
