"""A user's params arrive as they were meant, and are stored so."""

import enum
import json
import math
import warnings
from collections import namedtuple
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from support import cli, cli_json, quick_sweep, run_station, write

import backhaul
from backhaul import InputError, InputWarning
from backhaul._keys.params import python_form, stored_form

CODE = """
async def switch(node, compress=False):
    node.send(node.neighbours[0], b"x" * (10 if compress else 1000))

async def show(node, value):
    node.record(value=repr(value))

async def typed(node, pause=0.001, mode: str = None, name="off"):
    pass

class Offset:
    from backhaul import Metric
    metrics = (Metric("total", "Total"),)
    def __init__(self, nodes, rng, by): self.by = by
    def local(self, node): return None
    def score(self, published): return {"total": sum(2 * self.by)}
"""
OWN = ("--set", "problem.kind=none", "--set", "topology.nodes=2", "--set", "duration=1ms")


@pytest.fixture(autouse=True)
def _code(_in_an_empty_folder):
    write({"own.py": CODE})


def arrived(params, overrides=None):
    seen = {}

    async def station(node, **given):
        seen.update(given)

    run_station(station, {"algorithm.params": params} | (overrides or {}))
    return seen


def test_pythons_true_and_false_switch_a_thing_on_and_off():
    vary = ("--vary", "algorithm.params.compress=True,False,None")
    assert (
        cli("sweep", *OWN, "--set", "algorithm.name=own.py:switch", *vary, "--workers", 1, "--out", "o").exit_code == 0
    )
    assert pd.read_csv("o/results.csv").bytes_sent.tolist() == [20, 2000, 2000]


def test_a_value_on_the_command_line_may_be_in_pythons_spelling():
    from backhaul._cli.arguments import overrides

    meant = {
        "TRUE": True,
        "None": None,
        "null": None,
        "(2, 3)": (2, 3),
        "{1: 0.5}": {1: 0.5},
        "[True, None]": [True, None],
    }
    meant |= {"1+2j": 1 + 2j, "Inf": math.inf, "-inf": -math.inf, "1e-3": 0.001, '"True"': "True"}
    meant |= {text: text for text in ("none", "0,5", "(soft)", "5ms", "1-2", "j")}
    for text, value in meant.items():
        assert repr(overrides([f"algorithm.params.x={text}"])["algorithm.params.x"]) == repr(value)
    assert overrides(["problem.kind=None"]) == {"problem.kind": "None"}


@pytest.mark.parametrize("text", ["off", "No", '"False"'])
def test_text_that_means_false_is_refused_for_a_switch(text):
    result = cli("run", *OWN, "--set", "algorithm.name=own.py:switch", "--set", f"algorithm.params.compress={text}")
    assert (result.exit_code, "which Python takes for true" in result.stderr) == (2, True)


def test_doubtful_text_gets_a_warning_unless_the_parameter_is_for_text():
    for function, params in (("typed", {"pause": "5ms"}), ("show", {"value": "off"}), ("show", {"value": "None"})):
        with pytest.warns(InputWarning, match="reaches your code as the text"):
            run_station(f"own.py:{function}", {"algorithm.params": params})
    with warnings.catch_warnings(action="error"):
        run_station("own.py:typed", {"algorithm.params": {"mode": "none", "name": "no"}})


def test_values_from_python_keep_their_types():
    params = {"start": np.array([1.0, 2.0]), "pause": {1: 0.005, (0, 1): None}, "shape": (2, 3), "cap": math.inf}
    params |= {"gain": np.array([[1j]], np.complex64), "who": {3}, "file": Path("a/b"), "Case": {"Kept": range(3)}}
    assert repr(arrived(params)) == repr(params)


_LEAVES = st.none() | st.booleans() | st.integers(-(2**63), 2**63) | st.floats() | st.text() | st.complex_numbers()
_ARRAYS = arrays(
    st.sampled_from(["?", "i1", "u8", "f4", "f8", "c16"]), array_shapes(min_dims=0, min_side=0, max_side=2)
)


@given(
    st.recursive(
        _LEAVES | st.binary() | _ARRAYS,
        lambda inner: st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(st.integers(0, 9) | st.text(), inner),
        max_leaves=6,
    )
)
def test_any_value_comes_back_from_strict_json(value):
    stored = stored_form(value)
    assert repr(python_form(json.loads(json.dumps(stored, allow_nan=False)))) == repr(value)
    assert stored_form(stored) == stored


def test_they_are_stored_so_and_verify_and_rerun():
    keys = {"problem.kind": "own.py:Offset", "algorithm.name": "own.py:show", "duration": "1ms"}
    keys["algorithm.params.value"] = {1: (math.inf,)}
    result = backhaul.run(keys | {"problem.params.by": np.array([1.0, 2.0])}, out="run")
    assert result.summary["total"] == backhaul.run(result.scenario).summary["total"] == 6
    assert next(backhaul.events("run", kinds="record"))["fields"]["value"] == "{1: (inf,)}"
    assert cli_json("replay", "run", "--verify", "--allow-code")["total"] == 6
    table, _ = quick_sweep(keys | {"sweep.vary": {"problem.params.by": np.array([[1, 2], [3, 4]])}}, None)
    assert table.total.tolist() == [6, 14]
    assert backhaul.rerun("out", 1, allow_code=True).summary["total"] == 14


def test_a_later_value_replaces_a_stored_one_whole():
    assert arrived({"x": {1: 2}}, {"algorithm.params.x": {"a": 3}}) == {"x": {"a": 3}}
    assert arrived({"x": (1, 2)}, {"algorithm.params.x.1": 5}) == {"x": (1, 5)}
    with pytest.raises(InputError, match="x holds a value"):
        arrived({"x": {1: 2}}, {"algorithm.params.x.1": 3})


@pytest.mark.parametrize("value", [pd.DataFrame([1.0]), object(), np.datetime64(1, "D"), len])
def test_what_cannot_be_stored_is_refused(value):
    with pytest.raises(InputError, match=f"algorithm.params: params cannot store this {type(value).__name__}"):
        arrived({"x": [value]})


def test_a_subclass_or_another_kind_of_array_loses_its_class_with_a_warning():
    mode = enum.Enum("Mode", {"FAST": "fast"}, type=str).FAST
    with pytest.warns(InputWarning, match="as a plain"):
        assert repr(arrived({"x": [namedtuple("Pair", "a b")(1, 2), mode]})["x"]) == "[(1, 2), 'fast']"
    with pytest.warns(InputWarning, match="this Series as a plain list"):
        assert arrived({"x": pd.Series([1.0, 2.0])}) == {"x": [1.0, 2.0]}


@pytest.mark.parametrize("params", [{1: 2}, {"x": {"$array": ["O", [1], [1]]}}, {"x": {"$array": ["f8", [3], [1]]}}])
def test_damaged_params_are_refused(params):
    with pytest.raises(InputError, match="algorithm.params: "):
        arrived(params)
