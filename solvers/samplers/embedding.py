"""Minor embedding with a time bound and a cache, and sampling through the chains."""

import hashlib
import os
import sqlite3
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import dimod
import diskcache
import minorminer
import networkx as nx
import numpy as np
from dwave.embedding import EmbeddedStructure, unembed_sampleset
from minorminer import busclique

from solvers.samplers.backend import Deadline, DoesNotFitError, in_range

OPTIONS = {"chain_strength": None, "embedding_timeout": 3.0}
Chains = Mapping[int, list[int]]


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


class Embedder:
    """Embeds QUBOs in one processor's graph. No graph is searched for twice on one machine."""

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

    def chains(self, bqm: dimod.BinaryQuadraticModel, deadline: Deadline) -> tuple[Chains, bool]:
        """A chain of qubits for each variable, and whether they came from the cache."""
        key = _digest(bqm.quadratic, bqm.num_variables, self._key)
        chains, tried = self._cache.get(key, ({}, 0.0))
        cached = bool(chains) or tried >= self.timeout
        if not cached:
            seconds = min(self.timeout, deadline.left())
            chains = self._search(bqm, seconds)
            self._cache[key] = chains, seconds
        if not chains:
            raise DoesNotFitError(f"{bqm.num_variables} variables did not embed")
        return chains, cached

    def _search(self, bqm: dimod.BinaryQuadraticModel, seconds: float) -> Chains:
        if bqm.num_variables > len(self.target) or bqm.num_interactions > len(self.target.edges):
            return {}
        edges = [*bqm.quadratic, *((variable, variable) for variable in bqm.variables)]
        effort = {"timeout": seconds, "tries": 2, "chainlength_patience": 2, "random_seed": 0}
        chains: Chains = minorminer.find_embedding(edges, list(self.target.edges), **effort)
        if not chains and "family" in self.target.graph:
            # A complete graph holds any QUBO of its size, at the price of longer chains.
            chains = dict(enumerate(self._clique(bqm.num_variables)))
        return chains

    def _clique(self, size: int) -> list[list[int]]:
        key = f"{self._key} clique {size}"
        if (found := self._cache.get(key)) is None:
            chains = busclique.find_clique_embedding(size, self.target, use_cache=False)
            found = self._cache[key] = [list(chain) for chain in chains.values()]
        return list(found)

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
        if not deadline.left():
            raise DoesNotFitError("the embedding left no time to sample")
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
