"""What `topology.weights` gives, where it names no rule."""

from backhaul._inputs.files import Inputs
from backhaul._scenario.keys import Topology
from backhaul_topologies import WeightMatrix, parse_weights, weights_from_lists
from backhaul_userinput import error_context


def own_matrices(keys: Topology, inputs: Inputs) -> list[WeightMatrix]:
    """Empty for a rule."""
    if not keys.has_own_weights:
        return []
    given = [keys.weights] if isinstance(keys.weights, str) else keys.weights
    with error_context("topology.weights"):
        if all(isinstance(item, str) for item in given):
            return [matrix for name in given for matrix in inputs.parsed(name, parse_weights)]
        return weights_from_lists(given)
