"""What Windows and macOS do otherwise, as far as Linux can imitate it."""

import errno
import io
import os
import site
import subprocess
import sys
import threading
from pathlib import Path

import psutil
import pytest
import typer
from support import AVERAGE, cli, logged, write

import backhaul
from backhaul import InputError
from backhaul._cli.outcome import guarded, say
from backhaul._inputs import libraries
from backhaul._inputs.files import Inputs
from backhaul._inputs.helpers import find_helpers
from backhaul._scenario.raw import open_scenario, parse_value
from backhaul._scenario.resolve import resolve
from backhaul._sweep import local
from backhaul_analysis import _files, write_atomically
from backhaul_userinput import shell_word

EDGES = "0 1\n1 2\n"


@pytest.fixture
def as_on(monkeypatch):
    """Calls a function with another sys.platform, which must not be left for pytest or an import to see."""

    def call(platform, function, *arguments):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "platform", platform)
            return function(*arguments)

    return call


@pytest.mark.parametrize("is_reaped", [True, False])
def test_a_worker_notices_a_death_that_does_not_change_its_parents_id(monkeypatch, is_reaped):
    left = threading.Event()
    monkeypatch.setattr(os, "_exit", lambda status: left.set())
    monkeypatch.setattr(local, "_POLL_SECONDS", 0.005)
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as parent:
        threading.Thread(target=local._leave_with, args=(parent.pid,), daemon=True).start()
        assert not left.wait(0.05)
        parent.kill()
        if is_reaped:
            parent.wait()
        assert left.wait(30)


def test_a_code_page_stops_neither_a_worker_nor_the_command():
    Path("greek.py").write_text("async def station(node):\n print('η → 0')\n node.publish(value=0)", "utf-8")
    script = """
from backhaul._cli.outcome import guarded
from support import AVERAGE, quick_sweep
with guarded() as output:
    print("ρ", *quick_sweep(AVERAGE | {"algorithm.name": "greek.py:station"}, None)[0].status, file=output)
"""
    strict = {"PYTHONIOENCODING": "cp1252", "PYTHONPATH": str(Path(__file__).parents[1])}
    done = subprocess.run([sys.executable, "-c", script], env=os.environ | strict, capture_output=True)
    assert (done.stdout.split(), rb"\u03b7 \u2192 0" in done.stderr) == ([rb"\u03c1", b"not-converged"], True)


def test_a_closed_pipe_is_no_error_but_another_invalid_argument_is(as_on, monkeypatch):
    class Closed(io.FileIO):
        def write(self, text):
            raise OSError(errno.EINVAL, "Invalid argument")

    def command(act):
        with guarded() as output:
            say("a warning")
            act(output)

    with Closed("pipe", "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        patch.setattr(sys, "stderr", pipe)
        as_on("win32", command, lambda output: print("result", file=output))
        with pytest.raises(typer.Exit):
            as_on("win32", command, lambda output: pipe.write("to a file of results"))


def test_a_file_that_another_program_holds_is_waited_for_and_then_named(as_on, monkeypatch):
    refusals, replace, path = [1, 1], Path.replace, Path("results.csv")

    def held(self, target):
        if refusals and refusals.pop():
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", held)
    monkeypatch.setattr(_files, "_PAUSES", (0, 0, 0))
    as_on("win32", write_atomically, path, b"first")
    refusals += [1] * 3
    with pytest.raises(PermissionError, match="results.csv cannot be replaced; close any program"):
        as_on("win32", write_atomically, path, b"second")
    assert (os.listdir(), path.read_bytes()) == (["results.csv"], b"first")


def test_a_failed_verification_leaves_the_log_closed():
    logged(AVERAGE)
    log = Path("events.jsonl").resolve()
    log.write_bytes(log.read_bytes().replace(b'"seed":0', b'"seed":1', 1))
    with pytest.raises(backhaul.VerificationError) as held:
        backhaul.replay(log, verify=True)
    assert str(log) not in [file.path for file in psutil.Process().open_files()], held


@pytest.mark.parametrize(
    ("written", "message"),
    [
        (r'topology.file = "C:\Users\me\net.txt"', "not valid TOML.*write a path with / or in single quotes"),
        (r'topology.file = "data\net.txt"', "no such file.*write a path with / or in single quotes"),
        (r"algorithm.name = 'C:\me\mine.py'", r"add the name within the file, as in C:\\me\\mine.py:name"),
    ],
)
def test_a_windows_path_that_is_misread_is_explained(written, message):
    write({"s.toml": written})
    with pytest.raises(InputError, match=message):
        backhaul.run("s.toml")


def test_so_is_one_in_a_list_on_the_command_line():
    with pytest.raises(InputError, match="write a path with /"):
        parse_value(r'["C:\Users\me\power.py:power"]')


@pytest.mark.skipif(sys.platform == "win32", reason="C: is an ordinary folder here")
def test_backslashes_and_a_drive_give_the_same_scenario():
    write({"data/net.txt": EDGES, "C:/me/mine.py": "async def station(node): pass"})
    keys = {"problem.kind": "none", "topology.file": "data/net.txt", "algorithm.name": "C:/me/mine.py:station"}
    windows = resolve(open_scenario({key: value.replace("/", "\\") for key, value in keys.items()}))
    assert windows.table == resolve(open_scenario(keys)).table
    assert windows.table["algorithm"]["name"] == "mine.py:station"


@pytest.mark.parametrize(
    ("name", "stored"),
    [("ping 12:30?.txt", "ping 12_30_.txt"), ("AUX.csv", "_AUX.csv"), ("net.", "net_"), ("console.txt", "console.txt")],
)
def test_an_input_whose_name_windows_forbids_is_stored_and_found_again(as_on, name, stored):
    inputs, recovered = Inputs(), Inputs()
    inputs.add_made(name, b"data")
    as_on("win32", inputs.store, Path("out"))
    assert [path.name for path in Path("out/inputs").glob("*/*")] == [stored]
    recovered.recover(name, inputs.hashes, [Path("out")])
    assert recovered.files == inputs.files


@pytest.mark.parametrize("ends", [(b"\n", b"\r\n"), (b"\r\n", b"\n")])
def test_a_run_verifies_after_git_has_changed_its_line_ends(ends):
    Path("net.txt").write_bytes(EDGES.encode().replace(b"\n", ends[0]))
    logged({"problem.kind": "average", "duration": "5ms", "topology.file": "net.txt"})
    for path in map(Path, ("net.txt", "events.jsonl")):
        path.write_bytes(path.read_bytes().replace(*ends))
    backhaul.replay("events.jsonl", verify=True)


def test_a_class_is_not_taken_for_the_module_of_its_name_in_lower_case(monkeypatch):
    write({"lib/__init__.py": "from .solver import Solver", "lib/solver.py": "class Solver: pass"})
    monkeypatch.setattr(Path, "is_file", lambda path: os.path.isfile(str(path).lower()))
    assert list(find_helpers(b"from lib import Solver", Path("mine.py"))) == ["lib/__init__.py", "lib/solver.py"]


def test_the_folders_of_a_windows_python_tell_libraries_from_own_code(monkeypatch):
    project = Path.cwd()  # which is also the environment, as after `python -m venv .`
    monkeypatch.setattr(site, "PREFIXES", [str(project)])
    monkeypatch.setattr(site, "getsitepackages", lambda: [str(project), str(project / "Lib/site-packages")])
    monkeypatch.setattr(libraries, "_library_folders", libraries._library_folders.__wrapped__)
    files = ["helper.py", "Lib/site-packages/a.py", Path(sys.base_exec_prefix, "DLLs/_asyncio.pyd")]
    assert [libraries.is_library_file(file) for file in files] == [False, True, True]


@pytest.mark.parametrize(
    ("platform", "path", "word"),
    [("win32", r"C:\runs\a-1", r"C:\runs\a-1"), ("win32", r"C:\My runs", r'"C:\My runs"'), ("darwin", "My runs", "'My runs'")],
)  # fmt: skip
def test_a_path_in_a_suggested_command_is_one_argument(as_on, platform, path, word):
    assert as_on(platform, shell_word, path) == word


def test_the_suggested_commands_quote_their_paths():
    write({"my sweep/sweep.json": "{}"})
    assert f"backhaul rerun {shell_word('my sweep')} ROW" in cli("replay", "my sweep").stderr
    assert f"backhaul run {shell_word('my study.toml')}" in cli("init", "my study.toml").stderr
