"""A two-node Ray cluster on loopback. Prints its address; kills a node when it reads a line."""

import os
import sys
from contextlib import suppress

if __name__ == "__main__":
    os.environ.update(
        RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0",
        RAY_USAGE_STATS_ENABLED="0",
        RAY_USAGE_STATS_REPORT_URL="http://127.0.0.1:9/",
        RAY_ENABLE_UV_RUN_RUNTIME_ENV="0",
    )
    import psutil
    from ray.cluster_utils import Cluster

    from tests.support.helpers import alive, wait_until

    node = {"num_cpus": 1, "object_store_memory": 80 * 2**20, "node_ip_address": "127.0.0.1"}
    cluster = Cluster()
    cluster.add_node(include_dashboard=False, **node)
    second = cluster.add_node(**node)
    print(cluster.address, flush=True)
    if sys.stdin.readline():
        # Left alone, a node's workers outlive its raylet for a while, and go on answering.
        raylet = psutil.Process(second.all_processes["raylet"][0].process.pid)
        raylet.suspend()
        for worker in (workers := raylet.children(recursive=True)):
            with suppress(psutil.NoSuchProcess):
                worker.kill()
        cluster.remove_node(second, allow_graceful=False)
        wait_until(lambda: not alive(workers))
        print("killed", flush=True)
        sys.stdin.read()
