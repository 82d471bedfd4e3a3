"""A row of a sweep is the code that it says it is."""

import ctypes.util
import functools
import importlib.util
import subprocess
import sys
import threading
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from support import quick_sweep, run_station, write

import backhaul
from backhaul import InputError, InputWarning
from backhaul._inputs.fingerprint import fingerprint
from backhaul._inputs.helpers import find_helpers

BASE = {"problem.values": [0, 0], "duration": "1ms"}  # so the error is the value that is published
ALGORITHM = "import helper\nasync def station(node): node.publish(value=helper.value())\n"
COUNTING = "calls = []\ndef value():\n    calls.append(1)\n    return {} * len(calls)\n"
BOTH = {"algorithm.name": ["a/algo.py:station", "b/algo.py:station"]}


def two_algorithms():
    write({"a/algo.py": ALGORITHM, "b/algo.py": ALGORITHM})
    write({"a/helper.py": COUNTING.format(1), "b/helper.py": COUNTING.format(10)})


def test_each_run_has_its_own_helpers_and_an_edit_redoes_only_their_rows():
    two_algorithms()
    table, _ = quick_sweep(BASE, BOTH, seeds=2)
    assert table.error.tolist() == [2, 2, 20, 20]
    write({"a/helper.py": COUNTING.format(3), "b/unused.py": "1 / 0"})
    with pytest.warns(InputWarning, match="helper.py changed"):
        table, fresh = quick_sweep(BASE, BOTH, seeds=2)
    assert (table.error.tolist(), fresh) == ([6, 6, 20, 20], 2)
    for folder in "ab":
        Path(folder).rename(f"gone-{folder}")
    assert backhaul.rerun("out", 3, allow_code=True, out="row").summary["error"] == 20
    assert backhaul.replay("row", verify=True, allow_code=True).summary["error"] == 20
    assert "helper" not in sys.modules


@pytest.mark.parametrize(
    "statement",
    [
        "from kit.deep.numbers import SEVEN as value",
        "import kit.deep.numbers; value = kit.deep.numbers.SEVEN",
        "from kit import deep; value = deep.SEVEN",
        "from kit import *; value = deep.SEVEN",
        "from bare.numbers import SEVEN as value",
        "import circular; value = circular.seven()",
        "import importlib; value = importlib.import_module('ki' + 't.deep').SEVEN",
        "from importlib import import_module; value = import_module('bare.numbers').SEVEN",
        "from importlib import import_module as load; value = load('analysis').SEVEN",
        "import importlib.util; value = 7 * bool(importlib.util.find_spec('shapes'))",
        "import kit; value = 7 * bool(kit.__path__)",
        "import pickle, shapes; value = pickle.loads(b'cshapes\\nBox\\n(I7\\ntR.').size",
        "import analysis, random; value = analysis.SEVEN + 0 * random.random()",
        "import pickle, shapes; value = pickle.loads(pickle.dumps(shapes.Box(7))).size",
    ],
)
def test_every_kind_of_import_travels_with_the_run(statement):
    write(
        {
            "own/algo.py": f"SEVEN = 7\n{statement}\nasync def station(node): node.publish(value=value)\n",
            "own/kit/__init__.py": "__all__ = ['deep']",
            "own/kit/deep/__init__.py": "from .numbers import SEVEN",
            "own/kit/deep/numbers.py": "from ..four import FOUR\nSEVEN = FOUR + 3",
            "own/kit/four.py": "FOUR = 4",
            "own/bare/numbers.py": "SEVEN = 7",
            "own/circular.py": "def seven():\n    import algo\n    return algo.SEVEN",
            "own/analysis.py": "SEVEN = 7",
            "own/random.py": "raise SystemExit",
            "own/shapes.py": "import dataclasses\n@dataclasses.dataclass\nclass Box:\n    size: 'int'",
        }
    )
    assert backhaul.run(BASE | {"algorithm.name": "own/algo.py:station"}, out="run").summary["error"] == 7
    Path("own").rename("gone")
    assert backhaul.replay("run", verify=True, allow_code=True).summary["error"] == 7


def test_only_what_is_imported_is_a_helper_and_finding_it_runs_nothing():
    write(
        {
            "used.py": "open('ran', 'w')\nimport numpy, inner",
            "inner.py": "def broken(",
            "other.py": "",
            "numpy/data": "",
        }
    )
    assert list(find_helpers(b"def f():\n    import used", Path("algo.py"))) == ["inner.py", "used.py"]
    assert not Path("ran").exists()


def test_a_missing_helper_is_not_borrowed_from_another_algorithm():
    two_algorithms()
    Path("b/helper.py").unlink()
    backhaul.run(BASE | {"algorithm.name": "a/algo.py:station"})
    with pytest.raises(InputError, match="No module named 'helper'"):
        backhaul.run(BASE | {"algorithm.name": "b/algo.py:station"})


def test_a_module_from_elsewhere_is_named_as_untracked(monkeypatch):
    write({"lib/faraway.py": "", "own/algo.py": "import faraway\nasync def station(node): pass"})
    monkeypatch.syspath_prepend("lib")
    with pytest.warns(InputWarning, match="imports faraway, which is not among its helpers"):
        backhaul.run(BASE | {"algorithm.name": "own/algo.py:station"})


def test_a_log_cannot_name_a_helper_outside_its_folders():
    two_algorithms()
    backhaul.run(BASE | {"algorithm.name": "a/algo.py:station"}, out="run")
    log = Path("run/events.jsonl")
    log.write_text(log.read_text().replace("algo.py/helper.py", "algo.py/../a/helper.py"))
    with pytest.raises(InputError, match="damaged"):
        backhaul.replay("run", verify=True, allow_code=True)


def publishing(source):
    async def station(node):
        node.publish(value=source())

    return station


def returning(value):
    return lambda: value


class Scaled:
    def __init__(self, function, factor):
        functools.update_wrapper(self, function)
        self.factor = factor

    def __call__(self):
        return self.factor * self.__wrapped__()


def boxed(value):
    @dataclass
    class Box:
        scale: float = 1.0

        @property
        def content(self):
            return value

    return lambda: Box().content


@pytest.mark.parametrize(
    "make",
    [
        returning,
        boxed,
        lambda value: Scaled(returning(1), value),
        lambda value: returning([{"gain": value}]),
        lambda value: returning(np.append(np.zeros(5000), value)),
        lambda value: returning({value, "a"}),
        lambda value: functools.cache(returning(value)),
        lambda value: functools.partial(float, value),
        lambda value: eval(f"lambda: [lambda: {value}]", {}),
        lambda value: eval("lambda: [GAIN for _ in 'a']", {"GAIN": [value]}),
    ],
)
def test_a_functions_identity_follows_all_that_it_can_reach(make):
    one, again, two = (fingerprint(publishing(make(value)), with_state=True) for value in (1, 1, 2))
    assert (one.digest == again.digest != two.digest, one.doubt) == (True, None)


@pytest.mark.parametrize("index", [":{}", ":, :{}"])
def test_a_slice_is_part_of_a_functions_identity(index):
    one, two = (fingerprint(eval(f"lambda x: x[{index.format(end)}]", {}), with_state=False) for end in (1, 2))
    assert one.digest != two.digest


@pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are deferred from Python 3.14")
def test_an_annotation_may_name_what_is_not_imported():
    write({"typed.py": "async def station(node: Node): pass"})
    assert run_station("typed.py:station").summary["time_s"] == 0


def test_a_function_starts_each_run_afresh_and_resumes_until_its_helper_is_edited(monkeypatch):
    def sweep(scale):
        write({"counting.py": COUNTING.format(scale)})
        module = importlib.util.module_from_spec(importlib.util.spec_from_file_location("counting", "counting.py"))
        exec(Path("counting.py").read_text(), vars(module))
        monkeypatch.setitem(sys.modules, "counting", module)
        table, fresh = quick_sweep(BASE | {"algorithm.name": publishing(lambda: module.value())}, None, seeds=3)
        return table.error.tolist(), fresh

    assert [sweep(1), sweep(1)] == [([2, 2, 2], 3), ([2, 2, 2], 0)]
    with pytest.warns(InputWarning, match="station changed"):
        assert sweep(5) == ([10, 10, 10], 3)


def test_a_function_of_unknown_identity_is_never_resumed():
    keys = BASE | {"algorithm.name": publishing(lambda: eval("1"))}
    quick_sweep(keys, None)
    with pytest.warns(InputWarning, match="may have changed, since <lambda> calls eval"):
        assert quick_sweep(keys, None)[1] == 1


def test_a_function_that_cannot_travel_runs_here_but_is_refused_for_a_sweep():
    lock = threading.Lock()
    keys = BASE | {"algorithm.name": publishing(lambda: lock.locked())}
    assert backhaul.run(keys).summary["error"] == 0
    with pytest.raises(InputError, match="cannot be sent to a worker"):
        quick_sweep(keys, None)


def test_a_function_that_collects_results_can_repeat_its_run():
    seen = []
    for _ in range(2):
        backhaul.run(BASE | {"algorithm.name": publishing(lambda: seen.append(1) or 0)}, out="run")
    assert len(seen) == 4


def test_a_cached_function_starts_each_run_with_an_empty_cache():
    calls = functools.cache(list)
    table, _ = quick_sweep(BASE | {"algorithm.name": publishing(lambda: calls().append(1) or len(calls()))}, None, 3)
    assert table.error.tolist() == [2, 2, 2]


def test_a_helper_package_finds_its_data():
    source = "import kit, importlib.resources as r\nasync def station(node): node.publish(value=int((r.files(kit) / 'n').read_text()))"
    write({"own/algo.py": source, "own/kit/__init__.py": "", "own/kit/n": "7"})
    assert backhaul.run(BASE | {"algorithm.name": "own/algo.py:station"}).summary["error"] == 7


def test_a_helpers_open_file_is_complete_when_the_command_ends():
    station = "import notes\nasync def station(node):\n    notes.FILE.write('x')"
    write({"notes.py": "FILE = open('notes.txt', 'w')", "own.py": station})
    keys = ["--set", "problem.kind=none", "--set", "algorithm.name=own.py:station"]
    subprocess.run([sys.executable, "-m", "backhaul", "run", *keys], check=True, capture_output=True)
    assert Path("notes.txt").read_text() == "xxxx"


def test_a_thread_pool_that_own_code_loads_is_limited_too():
    if not (library := ctypes.util.find_library("gomp")):
        pytest.skip("needs GNU OpenMP")
    station = "async def station(node):\n    node.publish(threads=OMP.omp_get_max_threads())"
    write({"own.py": f"import ctypes\nOMP = ctypes.CDLL({library!r})\nOMP.omp_set_num_threads(3)\n{station}"})
    assert (
        backhaul.run({"problem.kind": "none", "algorithm.name": "own.py:station"}).solution["threads"].tolist()
        == [1] * 4
    )
