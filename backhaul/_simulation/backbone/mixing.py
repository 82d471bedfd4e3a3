"""How V^t is made: by a rule, uniformly on a directed graph, or from given matrices in turn."""

import math
from collections.abc import Sequence
from decimal import Decimal

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from backhaul._scenario.own_weights import own_matrices
from backhaul._scenario.resolve import ResolvedScenario
from backhaul._simulation.backbone.graph import Backbone, Ends
from backhaul_topologies import (
    GivenWeights,
    Mixing,
    Schedule,
    WeightMatrix,
    by_rule,
    check_given_size,
    checked,
    in_turn,
)
from backhaul_userinput import InputError, error_context, quoted, warn


def build_weights(scenario: ResolvedScenario, backbone: Backbone) -> tuple[str | GivenWeights, list[Schedule]]:
    """A rule's name or the given weights, and the times at which they change."""
    keys = scenario.keys.topology
    if not (keys.has_own_weights or keys.directed or keys.rounds_each):
        return str(keys.weights), []
    check_given_size(len(backbone.stations))
    if scenario.keys.stations.detection == "heartbeat":
        raise InputError(
            'stations.detection = "heartbeat" works out symmetric weights from the degrees that it hears, so it cannot '
            "serve a directed graph, or a V^t that is given or advances by round"
        )
    stochastic = "rows" if keys.directed else None
    if not keys.has_own_weights:
        by_round = [by_rule(graph, str(keys.weights)) for graph in backbone.sequence if keys.rounds_each]
        return GivenWeights(by_round, stochastic, keys.rounds_each), []
    given = own_matrices(keys, scenario.inputs)
    with error_context("topology.weights"):
        if len(given) > 1 and not keys.period:
            raise InputError('a sequence of matrices needs a topology.period, such as "5ms" or "1 round"')
        if len(given) == 1 and keys.period and not (keys.sequence and keys.clock_period):
            raise InputError("there is one matrix, so topology.period would have no effect")
        matrices, ways = _checked_in_turn(given, backbone, bool(keys.directed))
    if ways.isdisjoint(needed := scenario.algorithm.weighs_by):
        warn(
            f"{scenario.algorithm.chosen_as} needs weights whose {needed[0]} add up to 1, and those of "
            "topology.weights do not; it uses uniform ones on the same links"
        )
    _warn_if_apart(matrices, len(backbone.stations))
    if scenario.keys.links.budget not in (None, math.inf) and not backbone.is_routed:
        _warn_of_idle_links(matrices, backbone.all_directions())
    schedules = [in_turn(len(matrices), keys.clock_period)] if keys.clock_period and len(matrices) > 1 else []
    return GivenWeights(matrices, stochastic if "rows" in ways else "columns", keys.rounds_each), schedules


def _checked_in_turn(given: list[WeightMatrix], backbone: Backbone, directed: bool) -> tuple[list[Mixing], set[str]]:
    """With a sequence of graphs, each matrix belongs to its own, and a single one to all their links."""
    graphs = [backbone.peers if backbone.is_routed else backbone.all_links()] * len(given)
    if backbone.sequence and len(given) > 1:
        if len(given) != len(backbone.sequence):
            raise InputError(f"there are {len(given)} matrices for the {len(backbone.sequence)} graphs of the sequence")
        graphs = backbone.sequence
    matrices, ways, labels = [], {"rows", "columns"}, backbone.station_labels
    for number, (matrix, graph) in enumerate(zip(given, graphs, strict=True), 1):
        with error_context(f"matrix {number}" if len(given) > 1 else None):
            mixing, own_ways = checked(_in_order(matrix, labels), graph.has_edge, directed, labels)
        matrices.append(mixing)
        ways &= own_ways
    if not ways:
        raise InputError("some matrices are row-stochastic alone, and others column-stochastic; choose one way")
    return matrices, ways


def _in_order(matrix: WeightMatrix, labels: Sequence[str]) -> NDArray[np.float64]:
    """By the stations' labels, if the file has them, or by its numbers. Names for unnamed stations go by place."""
    place = {name.casefold(): index for index, name in enumerate(matrix.names)}
    if place.keys() == {label.casefold() for label in labels} and len(place) == len(labels):
        order = [place[label.casefold()] for label in labels]
        return matrix.values[np.ix_(order, order)]
    if place and all(map(str.isdecimal, place)):
        order = sorted(range(len(matrix.names)), key=lambda index: Decimal(matrix.names[index]))
        return matrix.values[np.ix_(order, order)]
    if len(place) == len(labels) and not all(map(str.isdecimal, labels)):
        missing = next((label for label in labels if label.casefold() not in place), labels[0])
        raise InputError(f"the matrix has names, but no row for the station {quoted(missing)}")
    return matrix.values


def _warn_of_idle_links(matrices: list[Mixing], directions: list[Ends]) -> None:
    if (used := len({place for matrix in matrices for place in matrix.rows})) < len(directions):
        warn(
            f"links.budget is split over {len(directions):,} directions, of which topology.weights uses {used:,}; "
            "give its graph with topology.kind or topology.edges"
        )


def _warn_if_apart(matrices: list[Mixing], stations: int) -> None:
    heard = nx.empty_graph(stations, nx.DiGraph)
    heard.add_edges_from(place for matrix in matrices for place in matrix.rows)
    if (groups := nx.number_strongly_connected_components(heard)) > 1:
        warn(f"topology.weights leaves the stations in {groups} groups, not all of which hear each other")
