"""The kernels' cache follows every source, survives damage, and is filled once."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

INNER = "from backhaul_beamforming.numerics._jit import kernel\n\n@kernel()\ndef factor():\n    return {}\n"
OUTER = """
from backhaul_beamforming.numerics._jit import kernel
from own.inner import factor

@kernel()
def scaled(x):
    return factor() * x
"""
CALL = "from own.stations.outer import scaled; print(scaled(10), sum(scaled.stats.cache_misses.values()))"


@pytest.fixture
def package():
    Path("own/stations").mkdir(parents=True)
    Path("own/inner.py").write_text(INNER.format(2))
    Path("own/stations/outer.py").write_text(OUTER)


def start(code=CALL):
    environment = os.environ | {"NUMBA_CACHE_DIR": "cache", "PYTHONDONTWRITEBYTECODE": "1"}
    return subprocess.Popen([sys.executable, "-c", code], env=environment, stdout=subprocess.PIPE, text=True)


def result_and_compilations(process):
    return tuple(map(int, process.communicate()[0].split()))


def test_of_workers_that_start_together_one_compiles(package):
    assert sorted(map(result_and_compilations, [start(), start(), start()])) == [(20, 0), (20, 0), (20, 1)]


def test_an_edit_in_another_file_and_a_damaged_file_are_both_noticed(package):
    assert result_and_compilations(start()) == (20, 1)
    Path("own/inner.py").write_text(INNER.format(3))
    assert result_and_compilations(start()) == (30, 1)
    inner, outer = sorted(Path("cache").rglob("*.kernel"), key=lambda file: file.name)  # the stale ones are gone
    inner.write_bytes(b"")
    stored = bytearray(outer.read_bytes())
    stored[2000] ^= 1  # within the machine code, where unpickling would not notice
    outer.write_bytes(stored)
    assert result_and_compilations(start()) == (30, 1)
    assert result_and_compilations(start()) == (30, 0)


AWKWARD = """
import os, shutil
from own.stations.outer import scaled
scaled(1)
if not os.fork():
    print(scaled(1.5), flush=True)
    os._exit(0)
os.wait()
shutil.rmtree("cache")
open("cache", "w").close()
print(scaled(1j))
"""


def test_kernels_compile_in_a_forked_process_and_once_the_cache_is_gone(package):
    assert start(AWKWARD).communicate()[0].split() == ["3.0", "2j"]


WITHOUT_PRIVATE_NAMES = """
import importlib
from numba.core import caching, compiler_lock, event, runtime, serialize
listener = event.Listener
del event.Listener
import own.inner
event.Listener = listener
from backhaul_beamforming.numerics import _kernel_cache
from backhaul_beamforming.numerics._jit import kernel

for owner, name in [(caching, "FunctionCache"), (compiler_lock, "global_compiler_lock"), (serialize, "dumps"),
                    (runtime, "rtsys"), (caching.Cache, "_index_key"), (caching.Cache, "_load_overload")]:
    kept = getattr(owner, name)
    delattr(owner, name)
    importlib.reload(_kernel_cache)
    factor = kernel()(own.inner.factor.py_func)
    setattr(owner, name, kept)  # this numba itself still needs it
    print(factor())
"""


def test_kernels_run_uncached_where_numba_lacks_a_private_name(package):
    assert start(WITHOUT_PRIVATE_NAMES).communicate()[0].split() == ["2"] * 6
    assert not list(Path("cache").rglob("*.kernel"))
