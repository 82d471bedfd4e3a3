"""Network namespaces that a study or a test makes and removes, each linked to every other. It needs root."""

import os
import secrets
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import combinations


class Unavailable(RuntimeError):
    """This machine or user cannot make the namespaces or the queue."""


def address(host: int) -> str:
    """It exists only in our namespaces."""
    return f"192.0.2.{host + 1}"


@contextmanager
def linked_namespaces(count: int, qdisc: str | None = None) -> Iterator[list[list[str]]]:
    """Yields the words that run a command in each. `qdisc` is put on every direction of every link."""
    if not (shutil.which("ip") and shutil.which("tc") and os.geteuid() == 0):
        raise Unavailable("it needs root, and iproute2's ip and tc")
    prefix = f"backhaul-{secrets.token_hex(4)}"
    names = [f"{prefix}-{host}" for host in range(count)]
    try:
        for command in _commands(names, qdisc):
            if (done := subprocess.run(command.split(), capture_output=True, text=True)).returncode:
                raise Unavailable(f"{command}: {done.stderr.strip()}")
        yield [["ip", "netns", "exec", name] for name in names]
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name], capture_output=True)


def _commands(names: list[str], qdisc: str | None) -> Iterator[str]:
    for name in names:
        yield f"ip netns add {name}"
    for a, b in combinations(range(len(names)), 2):
        far_end = f"name to{a} address {_hardware(b, a)} netns {names[b]}"
        yield f"ip -n {names[a]} link add to{b} address {_hardware(a, b)} type veth peer {far_end}"
        for near, far in ((a, b), (b, a)):
            ip = f"ip -n {names[near]}"
            yield f"{ip} link set to{far} addrgenmode none"  # or IPv6's own packets would share the queue
            yield f"{ip} address add {address(near)} peer {address(far)} dev to{far}"
            yield f"{ip} link set to{far} up"
            yield f"{ip} neighbour add {address(far)} lladdr {_hardware(far, near)} dev to{far}"
            if qdisc:
                yield f"tc -n {names[near]} qdisc add dev to{far} root {qdisc}"


def _hardware(near: int, far: int) -> str:
    return f"02:00:00:00:{near:02x}:{far:02x}"
