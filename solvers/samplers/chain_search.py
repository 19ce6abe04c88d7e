"""Looking for chains of qubits, in a child process.

minorminer holds the interpreter lock and overruns its own time limit, so a thread would not do.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from typing import Any

import minorminer
import networkx as nx
from minorminer import busclique

from solvers.samplers.backend import NAP_SECONDS, Deadline, NotSubmittedError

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


def in_child_process(search: Callable[[], Any], deadline: Deadline) -> Any:
    """A search's result. At the deadline it is killed, which is a `TimeoutError`."""
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    with tempfile.TemporaryFile() as question, tempfile.TemporaryFile() as answer:
        pickle.dump(search, question)
        question.seek(0)
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=question,
            stdout=answer,
            stderr=subprocess.DEVNULL,
            env=environment,
        )
        try:
            while child.poll() is None:
                if not deadline.left():
                    raise TimeoutError("the search for an embedding ran out of time")
                deadline.sleep(NAP_SECONDS)
        finally:
            child.kill()
            child.wait()
        if child.returncode:
            raise NotSubmittedError(f"the search for an embedding ended with {child.returncode}")
        answer.seek(0)
        return pickle.load(answer)


if __name__ == "__main__":
    pickle.dump(pickle.load(sys.stdin.buffer)(), sys.stdout.buffer)
