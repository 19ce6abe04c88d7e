"""Tokens, options and configuration files that are missing or wrong."""

from pathlib import Path

import pytest
from veloxq_sdk.config import VeloxQAPIConfig

import railstitch as rs
from solvers.samplers.registry import backend_for
from tests.standins.calls import each
from tests.standins.server import TOKEN

pytest_plugins = ["tests.standins.fixtures"]


@each()
def test_a_missing_token_is_reported_before_anything_is_solved(small, solver, cli, monkeypatch):
    # The SDK keeps whatever token the variable held when it was imported.
    monkeypatch.setattr(VeloxQAPIConfig.instance(), "token", "")
    status, _, err = cli("plan", small.files[0], "-o", "new.json", "--solver", solver)
    assert (status, err.count("\n"), "token" in err) == (2, 1, True)
    assert not Path("new.json").exists()


@each("dwave")
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"num_reads": 20_000}, "num_reads on .* from 1 to 10000"),
        ({"annealing_time": 5000}, "annealing_time on .* from 0.5 to 2000"),
        ({"num_reads": 5000, "annealing_time": 1000}, "allows 1 s"),
        ({"chain_strength": -1}, "chain_strength must be"),
        ({"num_read": 5}, "did you mean 'num_reads'"),
        ({"solver": "Advantage99"}, "no solver Advantage99"),
    ],
)
def test_settings_are_checked_against_the_solvers_limits(solver, service, options, words):
    with pytest.raises(rs.InputError, match=words):
        backend_for(solver, options)


@each("veloxq")
@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("v.py", "\nc.VeloxQAPIConfig.token = 'TOKEN", "line 2: it cannot be read (SyntaxError)"),
        ("v.py", "c.VeloxQAPIConfig.token = int('TOKEN')", "line 1: it cannot be read"),
        ("v.py", "c.VeloxQAPIConfig.token = ['TOKEN']", "token: the value is not valid"),
        ("v.py", "c.VeloxQAPIConfig.tokn = 'TOKEN'", "did you mean 'token'"),
        ("v.py", "c.VeloxQAPIConfig.url = 'TOKEN'", "url: the value must be of the form"),
        ("v.py", "c.VeloxQAPIConfig.ssl_context = 'no.pem'", "no.pem is no file or folder"),
        ("v.json", '{"VeloxQAPIConfig": {"token": "TOKEN"}', "line 1: it cannot be read"),
        ("v.json", '{"token": "TOKEN"}', "it sets nothing under VeloxQAPIConfig"),
        ("v.toml", "token = 'TOKEN'", "must end in .py or .json"),
    ],
    ids=["syntax", "raises", "type", "name", "url", "trust", "json", "section", "suffix"],
)
def test_a_bad_veloxq_file_is_named_without_its_token(
    small, solver, service, cli, caplog, name, text, words
):
    caplog.set_level("DEBUG", "veloxq_sdk")
    Path(name).write_text(text.replace("TOKEN", TOKEN))
    flags = f"--solver {solver} --solver-option config_file={name}"
    status, out, err = cli("qubo", *small.files, *flags.split())
    assert TOKEN not in out + err + caplog.text
    assert (status, err.count("\n")) == (2, 1)
    assert err.startswith(f"railstitch: {name}: ")
    assert words in err


@each("veloxq")
def test_a_veloxq_file_counts_for_more_than_the_variables(small, solver, service, cli, monkeypatch):
    monkeypatch.setenv("VELOX_TOKEN", "wrong-token")
    Path("v.json").write_text(f'{{"VeloxQAPIConfig": {{"token": "{TOKEN}"}}}}')
    flags = f"--solver {solver} --solver-option config_file=v.json"
    assert (cli("qubo", *small.files, *flags.split())[0], len(service.jobs)) == (0, 1)
