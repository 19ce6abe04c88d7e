"""A plugged-in sampler for Ray's workers to import, without all that a test module brings."""

import os
import time
from pathlib import Path

from dwave.cloud import Client
from dwave.samplers import SimulatedAnnealingSampler
from veloxq_sdk import File


class Unreliable:
    """Does each of its tricks once, in whichever worker gets there first, then anneals.

    It calls both services first, as a user's own sampler would: by the SDKs' own configuration.
    """

    def sample(self, bqm, folder, tricks=()):
        for trick in tricks:
            try:
                Path(folder, trick).touch(exist_ok=False)
            except FileExistsError:
                continue
            if trick == "die":
                os._exit(1)
            if trick == "hang":
                time.sleep(600)
            return "nonsense"
        with Client.from_config(cache_enabled=False) as client:
            client.get_solver()
        File.from_bqm(bqm, name="own", force=True)
        return SimulatedAnnealingSampler().sample(bqm, num_reads=20)
