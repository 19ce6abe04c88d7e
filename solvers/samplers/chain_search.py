"""Looking for chains of qubits, in a child process.

minorminer holds the interpreter lock and overruns its own time limit, so a thread would not do.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import minorminer
import networkx as nx
from minorminer import busclique

from solvers.child_process import ChildFailedError, in_child_process
from solvers.samplers.backend import Deadline, NotSubmittedError

Chain = list[int]
Edges = list[tuple[int, int]]


def cliques(chip: "nx.Graph[int]") -> list[list[Chain]]:
    """For each length of chain, the most chains that all touch each other, shortest first."""
    # busclique's public calls offer no bound on the effort, and write to the user's home.
    search = busclique.busgraph_cache(chip)._graph
    if chip.graph["family"] == "pegasus":
        # Each way round the missing couplers takes over a second, and the other 63 add one chain.
        search.set_mask_bound(1)
    return [sorted(map(list, clique), key=len) for clique in search.cliques()["raw"]]


def tailored(edges: Edges, couplers: Edges, seconds: float) -> dict[int, Chain]:
    """Chains for one graph, which can be larger than any clique if it is sparse; or none."""
    effort = {"timeout": seconds, "tries": 2, "chainlength_patience": 2, "random_seed": 0}
    return dict(minorminer.find_embedding(edges, couplers, **effort))


def searched_apart(search: Callable[[], Any], deadline: Deadline) -> Any:
    """A search's result. At the deadline it is killed, which is a `TimeoutError`."""
    try:
        return in_child_process(partial(_quietly, search), lambda: not deadline.left())
    except TimeoutError:
        raise TimeoutError("the search for an embedding ran out of time") from None
    except ChildFailedError as error:
        raise NotSubmittedError(f"the search for an embedding failed: {error}") from None


def _quietly(search: Callable[[], Any], _tell: object) -> Any:
    return search()
