"""A stand-in for D-Wave's Leap, which anneals what it is sent on this machine."""

import base64
import hashlib
import json
import random
import zlib
from functools import cache
from time import monotonic

import dimod
import numpy as np
from dwave.cloud.testing import mocks
from dwave.samplers import SimulatedAnnealingSampler

from tests.standins.server import TOKEN, StandIn

QPU_MICROSECONDS = 30_000
FULL_SIZE = {"zephyr": 12, "pegasus": 16}
_MISSING_QUBITS, _MISSING_COUPLERS, _PRECISION = 0.04, 0.01, 0.01
_STATUS = {
    "queued": "PENDING",
    "running": "IN_PROGRESS",
    "done": "COMPLETED",
    "failed": "FAILED",
    "cancelled": "CANCELLED",
}


def _packed(values, kind):
    return base64.b64encode(np.asarray(values, kind).tobytes()).decode()


def _unpacked(text):
    return np.frombuffer(base64.b64decode(text), "<f8")


@cache
def _qpu(topology, grid):
    """A chip with defects, as the service describes it."""
    qpu, rng = getattr(mocks, f"qpu_{topology}_solver_data")(grid), random.Random(1)
    chip = qpu["properties"]
    dead = set(rng.sample(chip["qubits"], round(_MISSING_QUBITS * len(chip["qubits"]))))
    chip["qubits"] = [qubit for qubit in chip["qubits"] if qubit not in dead]
    between_living = [pair for pair in chip["couplers"] if dead.isdisjoint(pair)]
    chip["couplers"] = [pair for pair in between_living if rng.random() > _MISSING_COUPLERS]
    chip["parameters"]["annealing_time"] = ""
    chip.update(annealing_time_range=[0.5, 2000], problem_run_duration_range=[0, 1e6])
    return qpu


class Leap(StandIn):
    """A hybrid job lasts its `time_limit`, which may be far below the real minimum of 3 s."""

    def __init__(self, topology="zephyr", grid=None):
        hybrid = mocks.hybrid_bqm_solver_data(
            minimum_time_limit=[[1, 0.1], [1024, 0.1], [4096, 10]]
        )
        self.solvers = [_qpu(topology, grid or FULL_SIZE[topology]), hybrid]
        self.uploads, self.problems = {}, {}
        super().__init__()

    def add_chip(self, topology, grid):
        self.solvers.append(_qpu(topology, grid))

    def error(self, status, text):
        return status, {"error_code": status, "error_msg": text}

    def environment(self):
        return {"DWAVE_API_ENDPOINT": self.url, "DWAVE_API_TOKEN": TOKEN}

    def handle(self, method, path, query, headers, body):
        if (token := headers.get("X-Auth-Token")) != TOKEN:
            return self.error(401, f"bad token {token}")
        match method, *path:
            case "GET", "solvers", "remote":
                return 200, [self._described(solver, query) for solver in self.solvers]
            case "GET", "solvers", "remote", name if solver := self._solver(name):
                return 200, self._described(solver, query)
            case "POST", "problems":
                deflated = headers.get("Content-Encoding") == "deflate"
                return self._submit(*json.loads(zlib.decompress(body) if deflated else body))
            case "GET", "problems" if self.poll_faults:
                return self.error(self.poll_faults.pop(0), "no state to be had")
            case "GET", "problems":
                return 200, self._long_poll(query["id"][0].split(","), query.get("timeout", [0])[0])
            case "GET", "problems", job:
                is_done = self.jobs[job].state == "done"
                return 200, self._status(job) | (
                    {"answer": self.jobs[job].answer} if is_done else {}
                )
            case "DELETE", "problems":
                return 200, [self._cancel(job) for job in json.loads(body)]
            case _, "bqm", "multipart", *rest:
                return 200, self._upload(rest, body)
        return self.error(404, "there is no such thing")

    def _solver(self, name):
        return next((each for each in self.solvers if each["identity"]["name"] == name), None)

    def _described(self, solver, query):
        is_brief = query.get("filter", [""])[0].startswith("none")
        return (
            {key: solver[key] for key in ("identity", "status", "avg_load")} if is_brief else solver
        )

    def _long_poll(self, jobs, seconds):
        """The reply comes when a job has ended, or after as long as the client allows."""
        until = monotonic() + float(seconds)
        while all(self.jobs[job].state in ("queued", "running") for job in jobs):
            if monotonic() >= until or self.closed.wait(0.02):
                break
        return [self._status(job) for job in jobs]

    def _status(self, job):
        problem, status = self.problems[job], _STATUS[self.jobs[job].state]
        cause = {"error_message": "the solver broke down"} if status == "FAILED" else {}
        about = {"type": problem["type"], "solver": problem["solver"]}
        return {"id": job, "status": status, "submitted_on": "2026-01-01T00:00:00Z"} | about | cause

    def _cancel(self, job):
        self.cancel(job)
        if self.jobs[job].state == "cancelled":
            return self._status(job)
        return {"error_code": 202, "error_msg": "it has begun, and may complete"}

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
        def solve(fault):
            answer = self._hybrid(problem) if problem["type"] == "bqm" else self._anneal(problem)
            spoilt = {"solutions": "AA==", "data": {"nonsense": 1}}
            return answer | spoilt if fault == "malformed" else answer

        job = self.submit(solve, problem["params"].get("time_limit", 0.0))
        if job == 400:
            # A fault in one problem comes as an item of a reply that is a success.
            return 200, [self.error(400, "the problem is refused")[1]]
        if isinstance(job, int):
            return self.error(job, f"refused for {TOKEN}")
        self.problems[job] = problem
        return 200, [self._status(job) | {"status": "PENDING"}]

    def _hybrid(self, problem):
        bqm = dimod.BinaryQuadraticModel.from_file(self.uploads[problem["data"]["data"]])
        samples = (
            SimulatedAnnealingSampler()
            .sample(bqm, num_reads=30, num_sweeps=200, seed=0)
            .truncate(1)
        )
        samples.info.clear()
        samples.info["charge_time"] = round(1e6 * problem["params"]["time_limit"])
        return {"format": "bq", "data": samples.to_serializable()}

    def _anneal(self, problem):
        chip, data = self._solver(problem["solver"]["name"])["properties"], problem["data"]
        fields = zip(chip["qubits"], _unpacked(data["lin"]), strict=True)
        linear = {qubit: bias for qubit, bias in fields if not np.isnan(bias)}
        used = [(u, v) for u, v in chip["couplers"] if u in linear and v in linear]
        bqm = dimod.BQM(linear, dict(zip(used, _unpacked(data["quad"]), strict=True)), 0, "SPIN")
        bqm.normalize(chip["h_range"], chip["extended_j_range"])
        rng = random.Random(0)
        bqm.add_linear_from((qubit, rng.gauss(0, _PRECISION)) for qubit in linear)
        bqm.add_quadratic_from((u, v, rng.gauss(0, _PRECISION)) for u, v in used)
        reads = min(30, problem["params"]["num_reads"])
        samples = SimulatedAnnealingSampler().sample(bqm, num_reads=reads, num_sweeps=200, seed=0)
        return {
            "format": "qp",
            "num_variables": max(chip["qubits"]) + 1,
            "active_variables": _packed(list(samples.variables), "<i4"),
            "energies": _packed(samples.record.energy, "<f8"),
            "num_occurrences": _packed(samples.record.num_occurrences, "<i4"),
            "solutions": _packed(np.packbits(samples.record.sample > 0, axis=1), "u1"),
            "timing": {"qpu_access_time": QPU_MICROSECONDS},
        }
