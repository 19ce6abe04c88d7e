"""A default run, kept going until subproblems have come back through Ray."""

import threading

import orchestrator as rs
from orchestrator.dispatch.dispatcher import HERE
from orchestrator.planning import settings
from orchestrator.search.brief import Brief
from orchestrator.search.loop import Search

if __name__ == "__main__":
    stop = threading.Event()

    def through_ray():
        return [row for row in search.intake.rows if row["node"] != HERE]

    hooks = {"stop": stop, "on_progress": lambda _: through_ray() and stop.set()}
    search = Search(Brief(rs.generate(500, 8)), *settings({"time_limit": 300, **hooks}))
    search.run()
    assert through_ray()
