"""Distances a row at a time, against SciPy on the whole matrix. Grids and shared places make ties."""

import numpy as np
import pytest
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

from backhaul_topologies._places import Places


@pytest.mark.parametrize("seed", range(6))
def test_the_tree_and_the_nearest_are_those_of_the_matrix(seed):
    points = np.random.default_rng(seed).integers(0, 6 if seed % 2 else 1000, (40, 2)) * 33.3
    places, matrix = Places(points), cdist(points, points)
    tree = list(places.spanning_tree())
    assert len(tree) == 39 and {site for link in tree for site in link} == set(range(40))
    assert sum(matrix[link] + 1 for link in tree) == pytest.approx(minimum_spanning_tree(np.triu(matrix + 1, 1)).sum())
    for site, row in enumerate(matrix):
        assert places.nearest(site, 3) == [other for other in np.argsort(row, kind="stable") if other != site][:3]
