"""The check of the protocols that cannot run on a directed graph."""

from backhaul_emulator._node import Node


def require_answers(node: Node, protocol: str) -> None:
    if node.directed:
        raise ValueError(
            f"{protocol} needs an answer on the same link, and topology.directed gives none; "
            "send without rounds, or use Flood or Tracker"
        )
