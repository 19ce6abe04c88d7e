"""A stand-in for D-Wave's Leap, which anneals what it is sent on this machine."""

import base64
import hashlib
import json
import time
import zlib

import dimod
import numpy as np
from dwave.cloud.testing import mocks
from dwave.samplers import SimulatedAnnealingSampler

from tests.standins.server import TOKEN, StandIn

QPU_MICROSECONDS = 30_000


def _packed(values, kind):
    return base64.b64encode(np.asarray(values, kind).tobytes()).decode()


def _unpacked(text):
    return np.frombuffer(base64.b64decode(text), "<f8")


class Leap(StandIn):
    def __init__(self):
        self.qpu = mocks.qpu_zephyr_solver_data(4)
        self.qpu["properties"]["parameters"]["annealing_time"] = ""
        self.qpu["properties"].update(num_reads_range=[1, 10_000], annealing_time_range=[0.5, 2000])
        self.qpu["properties"].update(problem_run_duration_range=[0, 1e6], category="qpu")
        self.solvers = [self.qpu, mocks.hybrid_bqm_solver_data()]
        self.uploads, self.parameters = {}, []
        super().__init__()

    def environment(self):
        return {"DWAVE_API_ENDPOINT": self.url, "DWAVE_API_TOKEN": TOKEN}

    def handle(self, method, path, query, headers, body):
        if (token := headers.get("X-Auth-Token")) != TOKEN:
            return 401, {"error_code": 401, "error_msg": f"bad token {token}"}
        match method, *path:
            case "GET", "solvers", "remote":
                return 200, self.solvers
            case "GET", "solvers", "remote", name:
                found = [solver for solver in self.solvers if solver["identity"]["name"] == name]
                return (200, found[0]) if found else (404, {"error_code": 404, "error_msg": "none"})
            case "POST", "problems":
                deflated = headers.get("Content-Encoding") == "deflate"
                return self._submit(*json.loads(zlib.decompress(body) if deflated else body))
            case "GET", "problems":
                return 200, [self._status(job) for job in query["id"][0].split(",")]
            case "GET", "problems", job:
                return 200, self.jobs[job]
            case "DELETE", "problems":
                self.cancelled += json.loads(body)
                for job in json.loads(body):
                    self.jobs[job]["status"] = "CANCELLED"
                return 200, []
            case _, "bqm", "multipart", *rest:
                return 200, self._upload(rest, body)
        return 404, {"error_code": 404, "error_msg": "no such route"}

    def _status(self, job):
        if self.jobs[job]["status"] == "PENDING":
            time.sleep(0.1)
        return {key: value for key, value in self.jobs[job].items() if key != "answer"}

    def _upload(self, path, body):
        match path:
            case []:
                with self.lock:
                    self.uploads[name := str(len(self.uploads))] = b""
                return {"id": name}
            case [name, "part", _]:
                self.uploads[name] = body
            case [name, "status"]:
                part = {"part_number": 1, "checksum": hashlib.md5(self.uploads[name]).hexdigest()}
                return {"status": "UPLOAD_IN_PROGRESS", "parts": [part] * bool(self.uploads[name])}
        return {}

    def _submit(self, problem):
        job, fault = self.next_fault()
        if isinstance(fault, int):
            return fault, {"error_code": fault, "error_msg": f"refused for {TOKEN}"}
        self.parameters.append(problem["params"])
        answer = self._hybrid(problem) if problem["type"] == "bqm" else self._anneal(problem)
        if fault == "malformed":
            answer |= {"solutions": "AA==", "data": {"nonsense": 1}}
        status = {"hang": "PENDING", "failed": "FAILED"}.get(fault, "COMPLETED")
        self.jobs[job] = {"id": job, "type": problem["type"], "solver": problem["solver"]}
        self.jobs[job] |= {"status": status, "answer": answer}
        return 200, [self._status(job) | {"status": "PENDING"}]

    def _hybrid(self, problem):
        bqm = dimod.BinaryQuadraticModel.from_file(self.uploads[problem["data"]["data"]])
        samples = SimulatedAnnealingSampler().sample(bqm, num_reads=30, seed=0).truncate(1)
        samples.info.clear()
        samples.info["charge_time"] = 3_000_000
        return {"format": "bq", "data": samples.to_serializable()}

    def _anneal(self, problem):
        chip, data = self.qpu["properties"], problem["data"]
        fields = zip(chip["qubits"], _unpacked(data["lin"]), strict=True)
        linear = {qubit: bias for qubit, bias in fields if not np.isnan(bias)}
        used = [(u, v) for u, v in chip["couplers"] if u in linear and v in linear]
        bqm = dimod.BQM(linear, dict(zip(used, _unpacked(data["quad"]), strict=True)), 0, "SPIN")
        reads = min(30, problem["params"]["num_reads"])
        samples = SimulatedAnnealingSampler().sample(bqm, num_reads=reads, seed=0)
        return {
            "format": "qp",
            "num_variables": max(chip["qubits"]) + 1,
            "active_variables": _packed(list(samples.variables), "<i4"),
            "energies": _packed(samples.record.energy, "<f8"),
            "num_occurrences": _packed(samples.record.num_occurrences, "<i4"),
            "solutions": _packed(np.packbits(samples.record.sample > 0, axis=1), "u1"),
            "timing": {"qpu_access_time": QPU_MICROSECONDS},
        }
