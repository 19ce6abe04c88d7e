"""Fitting QUBOs to a chip, with a cache, and sampling through the chains."""

import hashlib
import os
import sqlite3
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import dimod
import diskcache
import networkx as nx
import numpy as np
from dwave.embedding import EmbeddedStructure, unembed_sampleset

from solvers.samplers import chain_search
from solvers.samplers.backend import Deadline, DoesNotFitError, NotSubmittedError, in_range
from solvers.samplers.chain_search import Chain, searched_apart

OPTIONS = {"chain_strength": None, "embedding_timeout": 3.0}
LONGEST_CHAIN = 16
"""Longer chains break too often to be worth a call."""
MOST_VARIABLES = 600
USUAL_CLIQUE = 60
"""The size of QUBO for a chip that is not known yet. Today's chips hold it, with their defects."""
_OVERTIME = 3.0
"""Preparing a chip may go so far past a time limit, so that short runs get it done too."""
Chains = Mapping[Any, Chain]


def take_options(options: dict[str, Any]) -> dict[str, Any]:
    """Move the embedding's options out of a back end's, checked, as arguments for `Embedder`."""
    taken = {name: options.pop(name, default) for name, default in OPTIONS.items()}
    in_range("embedding_timeout", taken["embedding_timeout"], 0.01, 3600)
    if taken["chain_strength"] is not None:
        in_range("chain_strength", taken["chain_strength"], 1e-12, 1e12)
    root = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return {**taken, "folder": str(Path(root, "railstitch", "embeddings"))}


def _digest(edges: Iterable[tuple[Any, Any]], *more: object) -> str:
    return hashlib.sha256(repr((sorted(map(sorted, edges)), more)).encode()).hexdigest()


def _are_short(chains: Iterable[Chain]) -> bool:
    """Whether there are chains, and none is too long."""
    return 0 < max(map(len, chains), default=0) <= LONGEST_CHAIN


class Embedder:
    """Embeds QUBOs in one chip's graph. Nothing is searched for twice on one machine."""

    def __init__(
        self,
        target: "nx.Graph[int]",
        chain_strength: float | None,
        embedding_timeout: float,
        folder: str,
    ) -> None:
        self.target, self.chain_strength, self.timeout = target, chain_strength, embedding_timeout
        self._key = _digest(target.edges)
        self._cache: Any = {}
        with suppress(OSError, sqlite3.Error):
            self._cache = diskcache.Cache(folder, size_limit=2**26)
        self._cliques: list[list[Chain]] | None = None

    def cliques(self, deadline: Deadline) -> list[list[Chain]]:
        """The chip's clique embeddings. A clique holds any QUBO of its size."""
        if self._cliques is None:
            key = f"{self._key} cliques"
            if (found := self._cache.get(key)) is None:
                search = partial(chain_search.cliques, self.target)
                found = self._cache[key] = searched_apart(search, deadline)
            self._cliques = [clique for clique in found if _are_short(clique)]
        return self._cliques

    def capacity(self, deadline: Deadline) -> int:
        """The size of the largest clique; or the usual one, if it cannot be found in time."""
        try:
            return max(map(len, self.cliques(deadline.moved(_OVERTIME))), default=1)
        except (TimeoutError, NotSubmittedError):
            return USUAL_CLIQUE

    def chains(self, bqm: dimod.BinaryQuadraticModel, deadline: Deadline) -> tuple[Chains, bool]:
        """A chain of qubits for each variable, and whether they were known without a search."""
        size = bqm.num_variables
        try:
            if clique := self._shortest_clique(size, deadline):
                return dict(zip(bqm.variables, clique, strict=True)), True
            chains, cached = self._tailored(bqm, deadline)
        except TimeoutError:
            raise DoesNotFitError(f"{size} variables did not embed in time") from None
        if not _are_short(chains.values()):
            raise DoesNotFitError(
                f"{size} variables did not embed with chains of up to {LONGEST_CHAIN} qubits"
            )
        return chains, cached

    def _shortest_clique(self, size: int, deadline: Deadline) -> list[Chain] | None:
        fitting = (clique[:size] for clique in self.cliques(deadline) if len(clique) >= size)
        return min(fitting, key=lambda clique: [len(chain) for chain in clique[::-1]], default=None)

    def _tailored(self, bqm: dimod.BinaryQuadraticModel, deadline: Deadline) -> tuple[Chains, bool]:
        if bqm.num_variables > len(self.target) or bqm.num_interactions > len(self.target.edges):
            return {}, True
        key = _digest(bqm.quadratic, bqm.num_variables, self._key)
        chains, tried = self._cache.get(key, ({}, 0.0))
        if _are_short(chains.values()) or tried >= self.timeout:
            return chains, True
        seconds = min(self.timeout, deadline.left())
        edges: list[Any] = [*bqm.quadratic, *((bit, bit) for bit in bqm.variables)]
        search = partial(chain_search.tailored, edges, list(self.target.edges), seconds)
        chains = searched_apart(search, deadline)
        self._cache[key] = chains, seconds
        return chains, False

    def sample(
        self,
        bqm: dimod.BinaryQuadraticModel,
        deadline: Deadline,
        anneal: Callable[[dimod.BinaryQuadraticModel], dimod.SampleSet],
    ) -> dimod.SampleSet:
        """Embed, anneal the qubits, and settle broken chains by majority."""
        began = time.monotonic()
        chains, cached = self.chains(bqm, deadline)
        spins = bqm.change_vartype(dimod.SPIN, inplace=False)
        structure = EmbeddedStructure(self.target.edges, chains)
        physical = structure.embed_bqm(spins, chain_strength=self.chain_strength)
        embed_seconds = time.monotonic() - began
        answer = anneal(physical)
        samples: dimod.SampleSet = unembed_sampleset(
            answer, chains, spins, chain_break_fraction=True
        )
        lengths = [len(chain) for chain in chains.values()]
        record = samples.record
        samples.info["railstitch"] = {
            **answer.info.get("railstitch", {}),
            "qubits": sum(lengths),
            "mean_chain": float(np.mean(lengths)),
            "longest_chain": max(lengths),
            "chain_breaks": float(
                np.average(record.chain_break_fraction, weights=record.num_occurrences)
            ),
            "embed_seconds": embed_seconds,
            "embedding_cached": cached,
        }
        return samples
