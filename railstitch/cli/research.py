"""The commands for experiments, and for taking models elsewhere and samples back."""

import tempfile
from pathlib import Path
from typing import Annotated, Any

import typer

from circulation.errors import InputError, NoPlanError, count
from circulation.io.files.disk import blaming, ensure_writable, write_atomically
from circulation.io.files.documents import ensure_plan_file, write_json
from circulation.problem import problem_of
from railstitch.cli import flags as shared
from railstitch.cli.flags import InstanceFile, Output, with_search_flags
from railstitch.cli.inputs import read_day, read_valid_plan
from railstitch.cli.terminal import figure, note, say, table
from solvers.formulations.registry import formulate
from solvers.mip import scip
from solvers.samplers.registry import backend_for

app = typer.Typer()


@app.command()
@with_search_flags("workers", "ray_address", "sampler_timeout", "max_calls", "max_qpu_seconds")
def experiment(
    spec: Annotated[Path, typer.Argument(metavar="SPEC", help="A TOML file of studies.")],
    output: Output,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only count the jobs.")] = False,
    retry: Annotated[
        bool, typer.Option("--retry", help="Run failed and lost jobs again, even paid ones.")
    ] = False,
    *,
    flags: Any,
) -> None:
    """Run a grid of searches or paired trials. Run it again to go on where it stopped."""
    from railstitch.experiments.running import Experiment

    run = Experiment(spec, output, shared.options_of(flags), retry)
    table(run.census(), indent="")
    if not dry_run:
        unfinished = run.run(note, shared.stop_on_signals())
        say(f"Wrote runs.csv, subproblems.csv, record.json and index.html to {output}")
        if unfinished:
            raise NoPlanError(unfinished)


@app.command()
@with_search_flags(
    *("alpha", "seed", "size", "encoding", "penalties", "variables"),
    *("solver", "solver_option", "sampler_timeout"),
)
def qubo(
    instance: InstanceFile,
    plan: Annotated[
        Path | None, typer.Argument(metavar="[PLAN]", help="Without one, the whole day is encoded.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A folder to export to.")
    ] = None,
    neighbourhood: Annotated[
        str, typer.Option(help="Kinds; the seed picks one.")
    ] = "window,hotspot,types",
    states: Annotated[int, typer.Option(help="With --solver, how many plans to list.")] = 10,
    *,
    flags: Any,
) -> None:
    """Build one QUBO: give its size, export it, or sample it and list its lowest plans."""
    from railstitch.experiments.exchange import Specimen

    if plan is None and flags.setdefault("encoding", "arcs") != "arcs":
        raise InputError(f"the {flags['encoding']} encoding rewires a plan; give one")
    options = shared.options_of({**flags, "neighbourhoods": neighbourhood})
    if "solver" in flags and options.solver in ("auto", "scip"):
        raise InputError("--solver: name a sampler, such as sa")
    shared.interrupt_on_sigterm()
    backend = backend_for(options.solver, options.solver_options) if "solver" in flags else None
    options = options.sized_for([backend])
    day = read_day(instance, options=options)
    specimen = Specimen(day, read_valid_plan(day, plan) if plan else None, options)
    bqm = specimen.qubo.bqm
    say(f"{count(bqm.num_variables, 'variable')}, {count(bqm.num_interactions, 'quadratic term')}")
    if output:
        specimen.export(output)
        say(f"Wrote qubo.bqm, qubo.txt and recipe.json to {output}")
    if backend and bqm.num_variables:
        rows = [(figure(e), figure(o), verdict) for e, o, verdict in specimen.spectrum(backend)]
        table([("energy", "objective", "plan"), *rows[:states]])


@app.command()
def stitch(
    instance: InstanceFile,
    folder: Annotated[Path, typer.Argument(help="The folder that `qubo` exported to.")],
    samples: Annotated[Path, typer.Argument(help="A dimod sample set as JSON, or rows of bits.")],
    output: Output,
    solver: Annotated[str, typer.Option(help="Who is credited with the gain.")] = "external",
) -> None:
    """Stitch samples that were computed elsewhere into the plan that the QUBO came from."""
    from railstitch.experiments.exchange import Specimen, read_samples

    ensure_plan_file(output, [instance, samples])
    specimen = Specimen.load(read_day(instance), folder)
    with blaming(samples):
        drawn = read_samples(samples, specimen.qubo.bqm)
    plan = specimen.stitch(drawn, solver)
    write_json(plan, output)
    gain = sum(step.gain for step in plan.history)
    say(f"Objective {figure(plan.objective)}; gain {figure(gain)} from {solver}\nWrote {output}")


@app.command()
@with_search_flags("alpha", "formulation")
def export_mps(instance: InstanceFile, output: Output, *, flags: Any) -> None:
    """Write the master as an MPS file, for any other solver."""
    options = shared.options_of(flags)
    ensure_writable(output, [instance])
    problem = problem_of(read_day(instance, options=options))
    program = formulate(problem, options.formulation).program
    with tempfile.TemporaryDirectory() as scratch:
        draft = Path(scratch, "master.mps")
        scip.load(program)[0].writeProblem(str(draft), verbose=False)
        write_atomically(output, draft.read_bytes())
    say(f"Wrote {output}: {len(program.costs)} columns, {len(program.rows)} rows")
