"""Independent random streams, so that changing one part of a scenario leaves every other part's draws alone."""

import zlib

import numpy as np


def random_stream(seed: int, name: str, *ids: int) -> np.random.Generator:
    """The stream for a purpose and, say, a node or a link's two ends."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(zlib.crc32(name.encode()), *ids)))
