"""A station step of the paper's setup with δ = 0.2, against the plain NumPy recursion with no network."""

import tempfile
from functools import partial

import numpy as np

import backhaul
from backhaul._scenario.raw import open_scenario
from backhaul._verbs.run import prepare
from benchmarks.measure import compare
from tests import plain


def plain_recursion(rounds: int = 50) -> int:
    rng = np.random.default_rng(0)
    channels = plain.random_channels(rng, b=4, u=4, k=16, n=2, m=288)
    plain.recursion(*channels, np.full((4, 4), 0.25), rounds, delta=0.2, rng=rng)
    return 4 * rounds


def logged_run(elements: int = 144, **overrides: str) -> int:
    """From the scenario to the closed log: validation, channels, emulator, observer and every event."""
    with tempfile.TemporaryFile() as log:
        simulation, station = prepare(open_scenario({"algorithm": overrides, "problem.elements": elements}))
        return simulation.run(station, log.write).summary["steps"]


def run_with_files() -> int:
    with tempfile.TemporaryDirectory() as folder:
        return backhaul.run(out=folder).summary["steps"]


def main() -> None:
    contenders = {
        "plain NumPy": plain_recursion,
        "default run, with observer and log": logged_run,
        "the same, also drawing its figure as PNG and PDF": run_with_files,
        "robust-sca": partial(logged_run, name="robust-sca"),
        "synchronous": partial(logged_run, timing="sync"),
        "the default run with 4 elements a surface": partial(logged_run, elements=4),
    }
    compare("step", contenders)
