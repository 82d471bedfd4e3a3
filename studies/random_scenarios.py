"""Scenarios drawn at random, with exact channels and mild links."""

from typing import Any

import numpy as np

FRESH = range(5000, 5200)  # seeds that played no part in the design of any algorithm


def random_scenario(seed: int) -> dict[str, Any]:
    """It names no algorithm. The paper's model has 4 subcarriers and small surfaces, which keeps a run cheap."""
    rng = np.random.default_rng(seed)
    problem: dict[str, Any] = {
        "antennas": int(rng.integers(1, 5)),
        "users": int(rng.integers(2, 25)),
        "power": f"{rng.uniform(-10, 45):.1f}dBm",
        "csi_error": 0,
    }
    if rng.random() < 0.5:
        problem |= {"model": "cell-free", "area": f"{30 * 20 ** rng.random():.0f}m"}
    else:
        problem |= {"subcarriers": 4, "surfaces": int(rng.integers(3))}
    if problem.get("surfaces"):
        problem["elements"] = 32
    return {
        "seed": seed,
        "problem": problem,
        "topology": {"kind": str(rng.choice(["ring", "star", "mesh"])), "nodes": int(rng.integers(3, 9))},
        "links": {"delay": f"{rng.uniform(0.1, 5):.2f}ms", "loss": f"{rng.uniform(0, 20):.1f}%"},
        "log": {"interval": "5ms"},
    }
