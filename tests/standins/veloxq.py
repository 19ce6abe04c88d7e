"""A stand-in for VeloxQ's service, which anneals what it is sent on this machine."""

import io
import json
import uuid

import dimod
import h5py
import numpy as np
from dwave.samplers import SimulatedAnnealingSampler

from tests.standins.server import TOKEN, StandIn

_THEN = "2026-01-01T00:00:00Z"
_STATUS = {"queued": "pending", "done": "completed", "cancelled": "canceled"}


def _solved(upload, fault):
    with h5py.File(io.BytesIO(upload)) as file:
        model = file["Ising"]
        labels, couplings = model["labels"].asstr()[()], model["couplings"]
        bqm = dimod.BQM(model.attrs["var_type"])
        bqm.add_linear_from_array(model["biases"][()].astype(float))
        if isinstance(couplings, h5py.Dataset):
            entries = [(i, j, v) for (i, j), v in np.ndenumerate(couplings[()])]
        else:
            entries = zip(
                couplings["I"][()] - 1, couplings["J"][()] - 1, couplings["V"][()], strict=True
            )
        bqm.add_quadratic_from((int(i), int(j), float(v)) for i, j, v in entries if i < j and v)
    states = (
        SimulatedAnnealingSampler().sample(bqm, num_reads=30, num_sweeps=200, seed=0).record.sample
    )
    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        # The columns come back in another order, and the energies are not to be believed.
        spectrum = file.create_group("Spectrum")
        spectrum["states"] = states[:, ::-1] + 5 * (fault == "malformed")
        spectrum["labels"] = np.array(labels[::-1], h5py.string_dtype())
        spectrum["energies"], spectrum["metadata"] = np.zeros(len(states), "f4"), "{}"
        spectrum.attrs["var_type"] = bqm.vartype.name
    return content.getvalue()


class Velox(StandIn):
    def __init__(self, certificate=None):
        self.files, self.uploads = {}, {}
        super().__init__(certificate)
        self.store = self.serve(self._take_upload)

    def environment(self):
        return {"VELOXQ_API_URL": self.url, "VELOX_TOKEN": TOKEN}

    def error(self, status, text):
        return status, {"message": text}

    def _take_upload(self, method, path, query, headers, body):
        """Uploads go to another host, without the token."""
        self.uploads[path[-1]] = body
        return 200, {}

    def handle(self, method, path, query, headers, body):
        if (token := headers.get("x-veloxq-auth-key")) != TOKEN:
            return self.error(401, f"bad token {token}")
        match method, *path:
            case "POST", "files", "direct":
                asked, name = json.loads(body), uuid.uuid4().hex
                file = {"id": name, "name": asked["file_name"], "size": asked["size"]}
                self.files[name] = file | {
                    "uploadedBytes": 0,
                    "createdAt": _THEN,
                    "status": "pending",
                }
                where = {"uploadUrl": f"{self.store}/{name}", "expiresAt": "2999-01-01T00:00:00Z"}
                return 200, {"file": self.files[name], **where}
            case "POST", "files", name, "direct", "complete":
                return 200, self.files[name] | {"status": "completed"}
            case "DELETE", "files", name:
                del self.files[name]
                return 200, {}
            case "POST", "jobs":
                return self._submit(json.loads(body)["solvers"][0]["files"][0]["fileId"])
            case "GET", "jobs", job if self.poll_faults:
                return self.error(self.poll_faults.pop(0), "no state to be had")
            case "GET", "jobs", job:
                return 200, self._status(job)
            case "POST", "jobs", job, "cancel":
                self.cancel(job)
                return 202, {}
            case "GET", "jobs", job, "result":
                return 200, f"{self.url}/results/{job}"
            case "GET", "results", job:
                return 200, self.jobs[job].answer
        return self.error(404, "no such route")

    def _status(self, job):
        state = self.jobs[job].state
        status = _STATUS.get(state, state)
        return {"id": job, "createdAt": _THEN, "updatedAt": _THEN, "status": status}

    def _submit(self, file):
        job = self.submit(lambda fault: _solved(self.uploads[file], fault))
        if isinstance(job, int):
            return self.error(job, f"refused for {TOKEN}")
        return 200, [self._status(job) | {"status": "pending"}]
