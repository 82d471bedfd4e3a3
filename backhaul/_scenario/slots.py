"""The places where a scenario names files and code, and reading what they name."""

import os
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from backhaul._algorithms.base import ALGORITHMS
from backhaul._inputs.files import Inputs, sha256
from backhaul._keys.params import tag_of
from backhaul._problems.base import PROBLEMS
from backhaul._scenario.keys import names_a_file
from backhaul._scenario.raw import BACKSLASH_HINT, Raw, RawScenario
from backhaul_analysis import Metric
from backhaul_userinput import MAX_TEXT_BYTES, InputError, warn

_AFTER_A_DRIVE = re.compile(r"[A-Za-z]:[\\/][^:]*")
_ESCAPED = re.compile(r"[\b\t\n\f\r]")  # what TOML makes of "data\new.csv"


class Slot(NamedTuple):
    """One value that names a file of data, or code as "file.py:name"."""

    path: str  # the dotted key
    holder: Any  # the table or list in which it stands
    place: str | int
    limit: int | None  # of a data file, in bytes; None for code

    @property
    def value(self) -> Any:
        return self.holder[self.place]

    @property
    def file(self) -> str:
        return self.value if self.limit else self.value.rpartition(":")[0]


def gather(source: RawScenario, inputs: Inputs) -> Raw:
    """Read what the scenario names, and return it with short names in place of paths and objects."""
    raw = source.with_keys(None).raw
    _adopt_graph(raw, inputs)
    if isinstance(problem := raw.get("problem"), dict) and isinstance(problem.get("metrics"), str):
        problem["metrics"] = [problem["metrics"]]  # one needs no brackets
    _note_undeclared_files(raw, source)
    for slot in _candidates(raw):
        if slot.limit is None and (callable(slot.value) or isinstance(slot.value, Metric)):
            name = slot.value.name if isinstance(slot.value, Metric) else getattr(slot.value, "__name__", "function")
            slot.holder[slot.place] = f"{inputs.add_object(slot.value)}:{name}"
    for slot in slots(raw):
        if not inputs.stands_in(slot.file):
            try:
                name = inputs.read(_locate(slot, source), slot.limit)
            except (InputError, RuntimeError) as error:
                hint = f"; {BACKSLASH_HINT}" if _ESCAPED.search(slot.file) else ""
                raise InputError(f"{slot.path}: {error}{hint}") from None
            slot.holder[slot.place] = name + slot.value.removeprefix(slot.file)
    return raw


def _locate(slot: Slot, source: RawScenario) -> Path:
    """A path that was written on Windows, with backslashes, is found on any system."""
    if slot.limit is None and _AFTER_A_DRIVE.fullmatch(slot.value):
        raise InputError(f"add the name within the file, as in {slot.value}:name")
    outside = any(f"{slot.path}.".startswith(f"{prefix}.") for prefix in source.overridden)
    folders = [Path(), source.folder] if outside else [source.folder]
    spellings = [Path(os.path.expanduser(slot.file))]
    if "\\" in slot.file:
        spellings.append(Path(os.path.expanduser(slot.file.replace("\\", "/"))))
    paths = (folder / spelling for spelling in spellings for folder in folders)
    return next(filter(os.path.exists, paths), source.folder / spellings[0])


def slots(raw: Raw) -> list[Slot]:
    return [slot for slot in _candidates(raw) if isinstance(slot.value, str) and (slot.limit or ":" in slot.value)]


def code_references(raw: Raw) -> list[str]:
    return [slot.value for slot in slots(raw) if slot.limit is None]


def code_files(raw: Raw) -> set[str]:
    return {slot.file for slot in slots(raw) if slot.limit is None}


def _candidates(raw: Raw) -> Iterator[Slot]:
    tables = {name: table for name, table in raw.items() if isinstance(table, dict)}
    named = [(table, tables.get(table), key, limit) for table, key, limit in _keys_of_files()]
    for path, listed in (("events", raw.get("events")), ("links.override", tables.get("links", {}).get("override"))):
        named += [(f"{path}.{index}", table, "trace", MAX_TEXT_BYTES) for index, table in _entries(listed)]
    for key, most in _tables_of_files().items():
        if isinstance(files := tables.get("problem", {}).get(key), dict):
            named += [(f"problem.{key}", files, name, most) for name in files]
    for path, table, key, limit in named:
        if isinstance(table, dict) and key in table:
            yield Slot(f"{path}.{key}", table, key, limit)
    weights = tables.get("topology", {}).get("weights")
    if isinstance(weights, str) and names_a_file(weights):
        yield Slot("topology.weights", tables["topology"], "weights", MAX_TEXT_BYTES)
    files = (index for index, item in _entries(weights) if isinstance(item, str))
    yield from (Slot(f"topology.weights.{index}", weights, index, MAX_TEXT_BYTES) for index in files)
    metrics = tables.get("problem", {}).get("metrics")
    yield from (Slot(f"problem.metrics.{index}", metrics, index, None) for index, _ in _entries(metrics))


@cache
def _keys_of_files() -> list[tuple[str, str, int | None]]:
    texts = (("topology", "file"), ("topology", "sites"), ("links", "trace"))
    keys: list[tuple[str, str, int | None]] = [(table, key, MAX_TEXT_BYTES) for table, key in texts]
    for family in (*PROBLEMS.with_inner(), *ALGORITHMS.with_inner()):
        keys.append((family.table, family.key, None))
        keys += [(family.table, key, most) for kind in family.members.values() for key, most in kind.file_keys.items()]
    return list(dict.fromkeys(keys))


@cache
def _tables_of_files() -> dict[str, int]:
    return {key: most for kind in PROBLEMS.members.values() for key, most in kind.file_tables.items()}


def _note_undeclared_files(raw: Raw, source: RawScenario) -> None:
    """Only the name of such a file is hashed, so a sweep would keep its rows after an edit."""
    params = raw["problem"].get("params") if isinstance(raw.get("problem"), dict) else None
    if not isinstance(params, dict):
        return
    for name, value in params.items():
        text = value["$path"] if tag_of(value) == "$path" else value
        if isinstance(text, str) and any(os.path.isfile(folder / text) for folder in (Path(), source.folder)):
            warn(
                f"problem.params.{name} names a file, whose contents are not hashed, stored or sent on; "
                f"give it as problem.files.{name}"
            )


def _entries(listed: Any) -> Iterator[tuple[int, Any]]:
    return enumerate(listed if isinstance(listed, list) else ())


def _adopt_graph(raw: Raw, inputs: Inputs) -> None:
    """A networkx graph becomes a file."""
    import networkx as nx

    from backhaul_topologies import to_node_link

    topology = raw.get("topology")
    for key in ("graph", "kind", "file"):
        if isinstance(topology, dict) and isinstance(topology.get(key), nx.Graph):
            graph = topology.pop(key)
            if topology.get("directed"):
                graph = graph.to_directed(as_view=True)
            elif one_way := sum(not graph.has_edge(b, a) for a, b in set(graph.edges())):
                warn(
                    f"the graph is directed, but its {one_way:,} one-way links are taken to carry both ways; "
                    "topology.directed = true keeps them one-way"
                )
            data = to_node_link(graph).encode()
            topology["file"] = inputs.add_made(f"graph-{sha256(data)[:8]}.json", data)
