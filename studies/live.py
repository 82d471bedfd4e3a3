"""The emulator against the same stations on real sockets. Run it on an idle machine."""

import json
import secrets
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

import backhaul
from backhaul._scenario.raw import open_scenario
from studies.namespaces import Unavailable, address, linked_namespaces
from studies.tools import Workspace

_ALGORITHMS = ("consensus-sca", "robust-sca")
_LINKS = {"good": {}, "slow": {"links": {"delay": "5ms", "jitter": "1ms", "loss": "30%"}}}
_SLOW, _SEEDS = 20, 3
_SHAPED = (
    ("consensus-sca", "tbf rate 6mbit burst 1600 limit 100000"),
    ("consensus-sca", "tbf rate 4mbit burst 32kbit latency 200ms"),
    ("consensus-sca", "tbf rate 3mbit burst 32kbit latency 200ms"),
    ("robust-sca", "tbf rate 2mbit burst 1600 limit 30000"),
    ("robust-sca", "tbf rate 1mbit burst 1600 limit 30000"),
)
_IN_ROUNDS = (
    {"algorithm.name": "consensus-sca"},
    {"algorithm.name": "admm"},
    {"algorithm.name": "gradient-tracking", "problem.kind": "least-squares"},
)


def difference_in_rounds(keys: dict[str, Any], steps: int) -> float:
    """The largest between the two solutions, relative to each array's peak."""
    keys = {"topology.kind": "ring", "links": {"delay": "1ms", "loss": "20%"}, "duration": "1h"} | keys
    keys |= {"algorithm.timing": "sync", "algorithm.steps": steps}
    live = backhaul.live(keys)
    assert live and live.summary["stop"] == "finished"
    emulated = backhaul.run(keys).solution
    return max(np.abs(live.solution[name] - array).max() / np.abs(array).max() for name, array in emulated.items())


def on_hosts(keys: dict[str, Any], wrappers: Sequence[Sequence[str]], folder: Path, *options: str) -> dict[str, Any]:
    """One command for each namespace, and the summary that the first prints. The run is in `folder`/run."""
    (folder / "scenario.toml").write_text(tomli_w.dumps(open_scenario(keys).raw))
    (folder / "hosts.txt").write_text("".join(f"{address(host)}:9000\n" for host in range(len(wrappers))))
    (folder / "key.txt").write_text(secrets.token_hex(32))
    command = [sys.executable, "-m", "backhaul", "live", "scenario.toml", "--hosts", "hosts.txt", "--key", "key.txt"]
    with ExitStack() as stack:
        hosts = []
        for station, wrapper in enumerate(wrappers):
            words = [*wrapper, *command, "--station", str(station), "--out", "run", "--json", *options]
            hosts.append(stack.enter_context(subprocess.Popen(words, cwd=folder, stdout=subprocess.PIPE, text=True)))
            stack.callback(hosts[-1].kill)
        printed = [host.communicate(timeout=600)[0] for host in hosts]
    if any(host.returncode for host in hosts):
        raise RuntimeError(f"the hosts ended with {[host.returncode for host in hosts]}")
    return json.loads(printed[0])


def delay_loss_and_rate(result: backhaul.Result) -> list[float]:
    """In ms, as a share of the messages whose fate is known, and in bit/s/Hz over the second half."""
    links = result.links
    delivered, dropped = links.delivered.sum(), links.dropped.sum()
    delay = (links.mean_delay_s * links.delivered).sum() / delivered
    return [1e3 * delay, dropped / (delivered + dropped), result.summary["steady_sum_rate"]]


def live_loopback(workspace: Workspace) -> dict[str, str]:
    rounds = ["| In rounds | Largest relative difference |", "| --- | --- |"]
    rounds += [f"| `{keys['algorithm.name']}` | {difference_in_rounds(keys, 100):.1g} |" for keys in _IN_ROUNDS]
    lines = ["| Algorithm | Links | Ring | Star | Mesh |", "| --- | --- | --- | --- | --- |"]
    for algorithm in _ALGORITHMS:
        for links, keys in _LINKS.items():
            cells = (
                _parity(keys | {"algorithm.name": algorithm, "topology.kind": k}) for k in ("ring", "star", "mesh")
            )
            lines.append(f"| `{algorithm}` | {links} | {' | '.join(cells)} |")
    return {"live-rounds": "\n".join(rounds), "live-loopback": "\n".join(lines)}


def _parity(keys: dict[str, Any]) -> str:
    pairs = []
    for seed in range(_SEEDS):
        live = backhaul.live(keys | {"seed": seed}, slow=_SLOW)
        assert live
        pairs.append((live.summary["sum_rate"], backhaul.run(keys | {"seed": seed}).summary["sum_rate"]))
    live_rate, emulated = np.mean(pairs, axis=0)
    worst = max(abs(a / b - 1) for a, b in pairs)
    return f"{live_rate:.1f}, {emulated:.1f} ({worst:.1%})"


def live_hosts(workspace: Workspace) -> dict[str, str]:
    lines = ["| Algorithm | `tbf` | Delay (ms) | Loss | Sum rate |", "|" + " --- |" * 5]
    for algorithm, qdisc in _SHAPED:
        try:
            delay, loss, rate = np.mean([_shaped(algorithm, qdisc, seed) for seed in range(_SEEDS)], axis=0).T
        except Unavailable as reason:
            print(f"The run across namespaces is not measured again: {reason}")
            return {}
        cells = (
            ", ".join(format(x, form) for x in pair) for pair, form in ((delay, ".1f"), (loss, ".1%"), (rate, ".1f"))
        )
        lines.append(f"| `{algorithm}` | `{qdisc.removeprefix('tbf ')}` | {' | '.join(cells)} |")
    return {"live-hosts": "\n".join(lines)}


def _shaped(algorithm: str, qdisc: str, seed: int) -> list[list[float]]:
    """Live, and emulated. The emulation comes first, so that it compiles what the hosts will need."""
    keys = {"algorithm.name": algorithm, "topology.kind": "ring", "stations.compute": "25ms", "duration": "7.5s"}
    keys |= {"seed": seed, "links.netem": f"tc qdisc add dev eth0 root {qdisc}"}
    emulated = backhaul.run(keys)
    with linked_namespaces(4, qdisc) as wrappers, tempfile.TemporaryDirectory() as folder:
        on_hosts(keys, wrappers, Path(folder), "--no-impose")
        return [delay_loss_and_rate(result) for result in (backhaul.replay(Path(folder, "run")), emulated)]
