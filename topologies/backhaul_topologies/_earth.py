"""Longitudes and latitudes, in degrees, on a spherical Earth."""

import numpy as np
from numpy.typing import NDArray

RADIUS_M = 6_371_000.0
Coordinates = NDArray[np.float64]


def on_sphere(degrees: Coordinates) -> Coordinates:
    """Unit vectors."""
    longitude, latitude = np.radians(degrees).T
    return np.stack([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)], 1)


def arcs(chords: Coordinates) -> Coordinates:
    """Great-circle metres, from the distances between unit vectors."""
    return 2 * RADIUS_M * np.arcsin(np.minimum(chords / 2, 1))


def flatten(degrees: Coordinates) -> Coordinates:
    """Metres east and north of the points' centre. Each keeps its true distance and bearing from there."""
    vectors = on_sphere(degrees)
    x, y, z = vectors.mean(axis=0)
    longitude, latitude = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    east, north, up = on_sphere(np.array([[longitude + 90, 0], [longitude, latitude + 90], [longitude, latitude]]))
    tangent = vectors @ np.stack([east, north], 1)
    angles = np.arctan2(np.linalg.norm(tangent, axis=1), vectors @ up)
    return RADIUS_M * tangent / np.maximum(np.sinc(angles / np.pi), 1e-12)[:, None]
