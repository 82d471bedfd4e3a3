"""The files that a scenario names. They travel with it as bytes, known by a short name and a hash."""

import hashlib
import inspect
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from analysis import write_atomically
from backhaul._source import Raw, Source
from userinput import MAX_TEXT_BYTES, InputError, decode, read_bytes

FUNCTION_FILE = "<python>"  # stands for the file of a function that was passed as an object
_MAX_CHANNEL_FILE = 2**31


@dataclass
class Inputs:
    files: dict[str, bytes] = field(default_factory=dict)
    hashes: dict[str, str] = field(default_factory=dict)
    functions: dict[str, Callable[..., Any]] = field(default_factory=dict)
    code_folders: dict[str, Path] = field(default_factory=dict)  # where a user's code finds its own modules
    _names: dict[Path, str] = field(default_factory=dict)  # of the files read so far
    _adopted: set[str] = field(default_factory=set)  # short names that stand for objects or recovered files

    def gather(self, source: Source) -> Raw:
        """Read what the scenario names, and return it with short names in place of paths and objects."""
        raw = source.with_keys(None).raw
        self._adopt_objects(raw)
        for key, table, name in _file_slots(raw):
            path, colon, function = table[name].rpartition(":") if name == "name" else (table[name], "", "")
            if path not in self._adopted:
                outside = any(f"{key}.".startswith(f"{prefix}.") for prefix in source.overridden)
                folder = Path() if outside and Path(path).exists() else source.folder
                try:
                    path = self._read(
                        folder / Path(path).expanduser(),
                        _MAX_CHANNEL_FILE if name == "channels" else MAX_TEXT_BYTES,
                    )
                except (InputError, RuntimeError) as error:
                    raise InputError(f"{key}: {error}") from None
            table[name] = path + colon + function
        return raw

    def add(self, name: str, data: bytes) -> str:
        """Keep a file under its own name, unless another file has that."""
        digest = hashlib.sha256(data).hexdigest()
        if self.hashes.setdefault(name, digest) != digest:
            return self.add(f"{digest[:8]}-{name}", data)
        self.files[name] = data
        return name

    def used_by(self, raw: Raw) -> "Inputs":
        names = _file_names(raw)
        parts: list[Any] = [self.files, self.hashes, self.functions, self.code_folders]
        files, hashes, functions, folders = ({k: part[k] for k in sorted(names) if k in part} for part in parts)
        return Inputs(files, hashes, functions, folders)

    @contextmanager
    def text(self, name: str, verbatim: bool = False) -> Iterator[str]:
        """A file's text. Complaints from the block get the file's name."""
        text = decode(self.files[name], name, verbatim)
        with Source({}, name).blamed():
            yield text

    def store(self, folder: Path) -> None:
        """Copy the files beside a result, which can then be verified or rerun anywhere."""
        for name, data in self.files.items():
            path = _stored_path(folder, name, self.hashes[name])
            path.parent.mkdir(parents=True, exist_ok=True)
            if not path.exists() or path.stat().st_size != len(data):
                write_atomically(path, data)

    def recover(self, resolved: Raw, hashes: dict[str, str], folders: list[Path]) -> None:
        """Find each file of a stored scenario, by its hash, as stored in one of the folders or lying in it."""
        for name in sorted(_file_names(resolved)):
            digest = str(hashes.get(name))
            if name.startswith(FUNCTION_FILE):
                raise InputError(
                    "the algorithm was a Python object, so it cannot be run again from here; put it in a file"
                )
            if Path(name).name != name or not re.fullmatch(r"[0-9a-f]{64}", digest):
                raise InputError(f"the entry for the input file {name!r} is damaged")
            found = [p for f in folders for p in (_stored_path(f, name, digest), f / name) if p.is_file()]
            for path in found:
                if hashlib.sha256(data := read_bytes(path, _MAX_CHANNEL_FILE)).hexdigest() == digest:
                    self.add(name, data)
                    self.code_folders[name] = path.resolve().parent
                    break
            else:
                state = f"has changed: {found[0]} has another hash" if found else "was not found"
                raise InputError(
                    f"the input file {name} (SHA-256 {digest[:12]}) {state}; name its folder with --inputs"
                )
            self._adopted.add(name)

    def _read(self, path: Path, limit: int) -> str:
        if "\0" in str(path):
            raise InputError("a path cannot hold a null character")
        if path.absolute() not in self._names:
            name = self._names[path.absolute()] = self.add(path.name, read_bytes(path, limit))
            self.code_folders[name] = path.absolute().parent
        return self._names[path.absolute()]

    def _adopt_objects(self, raw: Raw) -> None:
        """A networkx graph becomes a file, and a function gets a name."""
        import networkx as nx

        from topologies import to_node_link

        topology = raw.get("topology")
        for slot in ("graph", "kind", "file"):
            if isinstance(topology, dict) and isinstance(topology.get(slot), nx.Graph):
                data = to_node_link(topology.pop(slot)).encode()
                name = topology["file"] = self.add(f"graph-{hashlib.sha256(data).hexdigest()[:8]}.json", data)
                self._adopted.add(name)
        algorithm = raw.get("algorithm")
        if isinstance(algorithm, dict) and callable(function := algorithm.get("name")):
            digest = _fingerprint(function)
            name = f"{FUNCTION_FILE}{digest[:8]}"
            self.hashes[name], self.functions[name] = digest, function
            self._adopted.add(name)
            algorithm["name"] = f"{name}:{getattr(function, '__name__', 'function')}"


def _file_slots(raw: Raw) -> Iterator[tuple[str, Raw, str]]:
    """Where a scenario names files: the dotted key, its table, and its name there."""
    links = raw.get("links")
    slots = [
        ("topology", raw.get("topology"), "file"),
        ("problem", raw.get("problem"), "channels"),
        ("links", links, "trace"),
    ]
    for path, tables in (
        ("events", raw.get("events")),
        ("links.override", isinstance(links, dict) and links.get("override")),
    ):
        slots += [
            (f"{path}.{index}", table, "trace")
            for index, table in enumerate(tables if isinstance(tables, list) else ())
        ]
    algorithm = raw.get("algorithm")
    if isinstance(algorithm, dict) and ":" in str(algorithm.get("name")):
        slots.append(("algorithm", algorithm, "name"))
    for path, table, name in slots:
        if isinstance(table, dict) and isinstance(table.get(name), str):
            yield f"{path}.{name}", table, name


def _file_names(raw: Raw) -> set[str]:
    return {table[name].rpartition(":")[0] if name == "name" else table[name] for _, table, name in _file_slots(raw)}


def _stored_path(folder: Path, name: str, digest: str) -> Path:
    return folder / "inputs" / digest[:12] / name


def _fingerprint(function: Any) -> str:
    """A hash of a function's code, and of the plain values that it closes over or finds as globals."""
    inner = getattr(function, "func", function)  # a functools.partial
    facts: list[Any] = [getattr(function, "args", None), getattr(function, "keywords", None)]
    if inspect.isfunction(inner):
        found = inspect.getclosurevars(inner)
        seen = {**found.globals, **found.nonlocals}
        facts += [(name, seen[name]) for name in sorted(seen) if isinstance(seen[name], int | float | str | tuple)]
        facts += [inner.__defaults__, inner.__kwdefaults__]
        try:
            facts.append(inspect.getsource(inner))
        except OSError:
            facts += [inner.__code__.co_code, [c for c in inner.__code__.co_consts if not inspect.iscode(c)]]
    return hashlib.sha256(repr(facts).encode()).hexdigest()
