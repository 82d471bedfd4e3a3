"""The check that every kind of `Node` must pass: `breaches(harness)` is empty if it keeps the contract.

No clause sets an upper bound on a time, and its stations share no memory. So they may be processes on a busy machine.
"""

from collections.abc import Iterator
from functools import partial
from typing import Protocol

from backhaul_emulator._node import Node, Station
from backhaul_emulator.conformance._clauses import CLAUSES, RESTARTED, SEED, SHARES, STEPS, Breach, Clause, Outcome

__all__ = ["RESTARTED", "SEED", "SHARES", "STEPS", "Harness", "Outcome", "breaches"]


class Harness(Protocol):
    """Runs stations on the network that is to be checked."""

    def __call__(self, station: Station, restart: bool, speed: float | None) -> Outcome:
        """Run `station` on a new line of three, 0–1–2, whose links lose, duplicate and reorder nothing.

        The seed is SEED, the stations' `local` are the SHARES, and each may take STEPS steps. With `restart`, the
        station RESTARTED crashes some time after a message has reached it, and later starts again. The run may end
        once each station's last life has returned. It must end in any case, as a breach can leave a station waiting.
        `speed` is the operations that each station does in a second, or None where a step's time is fixed.
        """


def breaches(harness: Harness) -> dict[str, str]:
    """What went wrong, by the name of the clause."""
    found = {name: "; ".join(_faults(harness, clause)) for name, clause in CLAUSES.items()}
    return {name: faults for name, faults in found.items() if faults}


def _faults(harness: Harness, clause: Clause) -> Iterator[str]:
    outcome = harness(partial(_reporting, clause.station), clause.restart, clause.speed)
    reports = {record["node"]: record["fields"] for record in outcome.events("record") if "fault" in record["fields"]}
    faults = [f"station {node}: {report['fault']}" for node, report in sorted(reports.items()) if report["fault"]]
    if faults:
        yield from faults
    elif silent := [node for node in range(len(SHARES)) if node not in reports]:
        yield f"the stations {silent} never finished"
    elif clause.judge:
        try:
            clause.judge(outcome)
        except Breach as breach:
            yield str(breach)


async def _reporting(station: Station, node: Node) -> None:
    """The log is the only way out of a station."""
    try:
        await station(node)
    except Breach as breach:
        node.record(fault=str(breach))
    except Exception as error:
        node.record(fault=f"{type(error).__name__}: {error}")
    else:
        node.record(fault=None)
