"""What the command line tells a newcomer, and what it loads to do so."""

import re
import shlex
import subprocess
import sys
from importlib.metadata import version

import pytest
import typer
from support import AVERAGE, ROOT, cli, logged

from backhaul._cli.commands import app
from backhaul._cli.overview import EXAMPLES, PURPOSES

COMMANDS = typer.main.get_command(app).commands


def test_every_command_stands_under_one_purpose():
    listed = cli("--help").stdout.partition(f"{next(iter(PURPOSES))}:")[2]
    assert sorted(re.findall(r"(?m)^  (\w+)  ", listed)) == sorted(COMMANDS)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_commands_help_ends_in_an_example_that_it_accepts(name):
    example = cli(name, "--help").stdout.splitlines()[-1]
    program, command, *arguments = shlex.split(example)
    assert (program, command, example.strip()) == ("backhaul", name, EXAMPLES[name])
    assert COMMANDS[name].make_context(name, arguments).params


def test_a_plain_replay_loads_no_simulator():
    logged(AVERAGE)
    code = "import sys\nfrom backhaul._cli import main\ntry: main()\nfinally: print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code, "replay", "."], text=True).split())
    assert "backhaul_analysis" in loaded
    assert not loaded & {"simpy", "networkx", "numba", "backhaul._simulation", "backhaul_emulator.virtual"}


def test_the_citation_is_of_this_version():
    assert f"\nversion: {version('backhaul')}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
