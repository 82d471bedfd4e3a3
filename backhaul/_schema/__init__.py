"""The scenario: every key, its type, its default and its description, from which the reference is generated."""

from backhaul._schema.algorithm import Algorithm, Rule
from backhaul._schema.links import Event, LinkKeys, Links, Override
from backhaul._schema.problem import Problem
from backhaul._schema.scenario import Scenario, SweepTable, Topology
from backhaul._schema.validation import validate
from backhaul._schema.values import base_value

__all__ = [
    "Algorithm",
    "Event",
    "LinkKeys",
    "Links",
    "Override",
    "Problem",
    "Rule",
    "Scenario",
    "SweepTable",
    "Topology",
    "base_value",
    "validate",
]
