"""Running an experiment's cells through Ray, each at most once."""

import json
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import Any, NamedTuple

from circulation.errors import InputError
from circulation.io.files.disk import blaming, ensure_writable, make_folder, write_atomically
from circulation.io.files.documents import parse_json
from circulation.model.instance import Instance
from circulation.model.plan import Plan
from circulation.model.record import FORMAT
from orchestrator.options import Options
from orchestrator.search.budget import Budget, Spending, price_of, why_no_call
from orchestrator.workers.executor import Answer, Executor, Notice, Task, can_travel
from railstitch.experiments.analysis import Finished, tabulate
from railstitch.experiments.inputs import Inputs, digest, options_of
from railstitch.experiments.records import Row, write_tables
from railstitch.experiments.spec import Study, read_spec
from railstitch.experiments.trials import Trial, run_trial

_LOST = "lost: the run ended after this paid job was sent"
_PROGRESS_EVERY = 2.0
_OVERRUN = 600.0


class _Entry(NamedTuple):
    trial: Trial
    start: str
    labels: Row

    @property
    def paid(self) -> bool:
        return self.trial.backend is not None and self.trial.backend.paid


class Experiment:
    """A spec, and the folder whose `jobs/` holds a file for each cell that has been run."""

    def __init__(self, spec: Path, folder: Path, options: Options, retry: bool = False) -> None:
        self.spec, self.folder, self.options = read_spec(spec), folder, options
        self.inputs = Inputs(spec.parent, folder)
        self.entries: dict[str, _Entry] = {}
        starts: dict[str, str] = {}
        for study in self.spec.study:
            with blaming(f"{spec}: study {study.name}"):
                for trial in self._trials(study):
                    cell = trial.cell
                    key = digest(
                        [cell[name] for name in ("instance", "alpha", "max_turn", "start")]
                    )
                    start = starts[key] = starts.get(key) or self.inputs.start_name(cell)
                    self.entries[digest([cell, start])] = _Entry(trial, start, self._labels(trial))
        stored = ((name, self._read(name)) for name in self.entries)
        self.done = {n: done for n, done in stored if done and not (retry and done.get("error"))}
        self.budget = Budget(options)

    def _trials(self, study: Study) -> Iterator[Trial]:
        """Paired trials give every solver the same QUBOs, so those must fit the smallest chip."""
        cells = list(study.cells())
        backends = [self.inputs.backend(cell) for cell in cells]
        distinct = list({backend.key: backend for backend in backends if backend}.values())
        timeout = {"sampler_timeout": self.options.sampler_timeout}
        for cell, backend in zip(cells, backends, strict=True):
            options = options_of(cell).model_copy(update=timeout)
            fitted = options.sized_for(distinct) if study.mode == "paired" else options
            yield Trial(cell, fitted, backend)

    def _labels(self, trial: Trial) -> Row:
        cell, backend = trial.cell, trial.backend
        day, solver = self.inputs.instance(cell)[0], cell["solver"]
        settings = solver.items() if isinstance(solver, dict) else ()
        name = backend.name if backend else solver["name"] if settings else solver
        return {
            **{name: cell[name] for name in ("study", "mode")},
            "instance": day.name,
            "trips": len(day.trips),
            "types": len(day.unit_types),
            "alpha": day.rules.alpha,
            "max_turn": day.rules.max_turn,
            **{name: cell[name] for name in ("start", "neighbourhood", "size", "encoding")},
            "penalties": cell["penalties"] and " ".join(f"{w:g}" for w in cell["penalties"]),
            "variables_allowed": trial.options.variables,
            "solver": " ".join([name, *(f"{k}={v}" for k, v in settings if k != "name")]),
            **{name: cell[name] for name in ("seed", "trial")},
        }

    def _file(self, name: str) -> Path:
        return self.folder / "jobs" / f"{name}.json"

    def _read(self, name: str) -> dict[str, Any] | None:
        with blaming(file := self._file(name)):
            stored = parse_json(file.read_text("utf-8")) if file.exists() else None
            if stored is not None and (
                not isinstance(stored, dict) or stored.get("format") != FORMAT
            ):
                raise InputError("this is not a job's record in a known format")
        return stored

    def _store(self, name: str, figures: dict[str, Any]) -> None:
        text = json.dumps({"format": FORMAT, "run": {}, "subproblems": [], **figures})
        write_atomically(self._file(name), text)
        self.done[name] = json.loads(text)

    def census(self) -> list[tuple[Any, ...]]:
        """Each study's jobs: all, those still to do, and the paid ones among those."""
        counts: Counter[tuple[str, str]] = Counter()
        for name, entry in self.entries.items():
            for study in (entry.labels["study"], ""):
                counts[study, "jobs"] += 1
                counts[study, "to do"] += name not in self.done
                counts[study, "paid"] += name not in self.done and entry.paid
        columns, studies = ("jobs", "to do", "paid"), [*(s.name for s in self.spec.study), ""]
        rows = ((s or "in all", *(counts[s, column] for column in columns)) for s in studies)
        return [("study", *columns), *rows]

    def run(self, tell: Callable[[str], None], stop: threading.Event) -> str | None:
        """Do what is left, and write the tables and the page. If jobs remain, returns why."""
        from railstitch.experiments.page import write_page

        make_folder(self.folder / "jobs")
        ensure_writable(self.folder / "runs.csv")
        modules = ["railstitch.experiments.trials", "dwave.samplers", "scipy.sparse"]
        executor = Executor(self.options.workers, self.options.ray_address, modules)
        try:
            self._work(executor, tell, stop)
        finally:
            backends = filter(None, (entry.trial.backend for entry in self.entries.values()))
            executor.close(grace=max((backend.seconds_to_stop for backend in backends), default=0))
        finished = [
            Finished(e.labels, self.done[n]) for n, e in self.entries.items() if n in self.done
        ]
        runs, subproblems = tabulate(finished)
        write_tables(
            self.folder, runs, subproblems, spec=self.spec.model_dump(exclude_defaults=True)
        )
        write_page(self.folder / "index.html", self.spec, runs, subproblems)
        if errors := [figures["error"] for _, figures in finished if figures.get("error")]:
            tell(f"Failed jobs: {len(errors)}; --retry runs them again. The first: {errors[0]}")
        left = [entry for name, entry in self.entries.items() if name not in self.done]
        if not left:
            return None
        go_on = f"with {len(left)} to do; run the same command again to go on"
        if stop.is_set():
            return f"interrupted {go_on}"
        if reason := next(filter(None, map(self._why_no_call, left)), None):
            return f"{len(left)} to do, but {reason}"
        return f"spending cap reached {go_on}"

    def _work(self, executor: Executor, tell: Callable[[str], None], stop: threading.Event) -> None:
        waiting = [name for name in reversed(self.entries) if name not in self.done]
        if waiting:
            executor.start_ray()
        given = {}
        for start, entry in {self.entries[n].start: self.entries[n] for n in waiting}.items():
            if not stop.is_set():
                cell = entry.trial.cell
                given[start] = self.inputs.instance(cell)[0], self.inputs.start(cell)
        told = 0.0
        while not stop.is_set():
            ready = not executor.starting
            name = next((n for n in reversed(waiting) if self._affordable(self.entries[n])), None)
            if name and ready and executor.has_room:
                waiting.remove(name)
                self._submit(executor, name, given[self.entries[name].start])
                continue
            if name is None and not executor.busy:
                break
            match executor.next(0.05):
                case Answer(tag=(name, reserved), result=result, lost=lost):
                    self._store(name, result or {"error": lost})
                    self._settle(name, reserved)
                case Notice(text):
                    tell(text)
            if ready and time.monotonic() > told + _PROGRESS_EVERY:
                told = time.monotonic()
                tell(f"{len(self.done)} of {len(self.entries)} jobs done")

    def _affordable(self, entry: _Entry) -> bool:
        return self.budget.can_pay(price_of(entry.trial.backend)) and not self._why_no_call(entry)

    def _why_no_call(self, entry: _Entry) -> str | None:
        """Under the command's caps. A paired trial has no time limit but the sampler's."""
        if not entry.paid:
            return None
        is_search = entry.trial.cell["mode"] == "search"
        limit = {"time_limit": entry.trial.options.time_limit if is_search else inf}
        return why_no_call(entry.trial.backend, self.options.model_copy(update=limit))

    def _submit(self, executor: Executor, name: str, given: tuple[Instance, Plan | None]) -> None:
        entry = self.entries[name]
        trial, price = entry.trial, Spending()
        if entry.paid:
            # The file is written first: if the run dies now, the job is not paid for again.
            self._store(name, {"error": _LOST})
            price = price_of(trial.backend)
            if trial.cell["mode"] == "search":
                price = self.budget.cap.minus(self.budget.spent)
                cap = {"max_calls": price.calls, "max_qpu_seconds": price.seconds}
                trial = replace(trial, options=trial.options.model_copy(update=cap))
            self.budget.reserve(price)
        limit = max(trial.options.time_limit, trial.options.sampler_timeout) + _OVERRUN
        here = not can_travel(trial.backend)
        executor.submit((name, price), Task(run_trial, trial, {entry.start: given}, limit, here))

    def _settle(self, name: str, reserved: Spending) -> None:
        if self.entries[name].paid:
            run = self.done[name]["run"]
            self.budget.settle(
                reserved, run.get("paid_calls", reserved.calls), run.get("qpu_seconds")
            )
