"""A default run, kept going until subproblems have come back through Ray."""

import threading

import railstitch as rs
from orchestrator import strategies
from orchestrator.planning import settings
from orchestrator.search import parameters
from orchestrator.search.loop import search
from orchestrator.search.scenario import Scenario
from orchestrator.search.state import State
from orchestrator.workers.executor import HERE

if __name__ == "__main__":
    stop = threading.Event()
    parameters.DEFAULT = parameters.SearchParams(ray=parameters.RayParams(0, 0))

    def through_ray():
        return [row for row in state.monitor.subproblems if row["node"] != HERE]

    hooks = {"stop": stop, "on_progress": lambda _: through_ray() and stop.set()}
    state = State(Scenario(rs.generate(500, 8)), *settings({"time_limit": 300, **hooks}))
    search(state, strategies.planning(state))
    assert through_ray()
