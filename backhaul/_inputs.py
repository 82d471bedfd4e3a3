"""The files that a scenario names. They travel with it as bytes, known by a short name and a hash."""

import hashlib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from backhaul._fingerprint import Fingerprint, fingerprint, pack
from backhaul._helpers import find_helpers
from backhaul._source import Raw, Source
from backhaul_analysis import write_atomically
from backhaul_userinput import MAX_TEXT_BYTES, InputError, decode, read_bytes, warn

FUNCTION_FILE = "<python>"  # stands for the file of a function that was passed as an object
_MAX_CHANNEL_FILE = 2**31
_HELPER_PATH = re.compile(r"((\w+/)*\w+\.py)?")


@dataclass
class Inputs:
    """A helper of the code file "a.py" has a name such as "a.py/helper.py"."""

    files: dict[str, bytes] = field(default_factory=dict)
    hashes: dict[str, str] = field(default_factory=dict)
    functions: dict[str, Any] = field(default_factory=dict)
    code_folders: dict[str, Path] = field(default_factory=dict)  # where a user's code finds its own data
    with_state: bool = False  # whether a function's identity includes the data that it could change
    fingerprints: dict[str, Fingerprint] = field(default_factory=dict)  # of the functions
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
                    path = self._read(folder / Path(path).expanduser(), name)
                except (InputError, RuntimeError) as error:
                    raise InputError(f"{key}: {error}") from None
            table[name] = path + colon + function
        return raw

    def add(self, name: str, data: bytes) -> str:
        """Keep a file under its own name, unless another file has that."""
        digest = _sha256(data)
        if self.hashes.setdefault(name, digest) != digest:
            return self.add(f"{digest[:8]}-{name}", data)
        self.files[name] = data
        return name

    def used_by(self, raw: Raw) -> "Inputs":
        names = {name for file in _file_names(raw) for name in _with_helpers(file, self.hashes)}
        parts: list[Any] = [self.files, self.hashes, self.functions, self.code_folders]
        files, hashes, functions, folders = ({k: part[k] for k in sorted(names) if k in part} for part in parts)
        return Inputs(files, hashes, functions, folders)

    def helpers(self, file: str) -> list[str]:
        """The paths, from the code file's folder, of the modules that travel with it."""
        return [name.partition("/")[2] for name in _with_helpers(file, self.hashes)[1:]]

    def packed(self) -> "Inputs":
        """For workers, where each run gets its own copy of a function."""
        functions = {name: pack(f, self.fingerprints[name].modules) for name, f in self.functions.items()}
        return replace(self, functions=functions, fingerprints={})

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
        """Find each file of a stored scenario by its hash."""
        for file in sorted(_file_names(resolved)):
            if file.startswith(FUNCTION_FILE):
                raise InputError(
                    "the algorithm was a Python object, so it cannot be run again from here; put it in a file"
                )
            for name in _with_helpers(file, hashes):
                path, data = _find(name, str(hashes.get(name)), folders)
                self.add(name, data)
                self.code_folders.setdefault(file, path.resolve().parent)
            self._adopted.add(file)

    def adopt_unrecorded_helpers(self, file: str, folders: list[Path]) -> None:
        """Release 1.0 kept no helpers, so those that lie in one of the folders now have to do."""
        for folder in folders:
            if helpers := find_helpers(self.files[file], folder / file):
                warn(f"release 1.0 did not store the modules that {file} imports, so those in {folder} are used")
                for path, data in helpers.items():
                    self.add(f"{file}/{path}", data)
                return

    def _read(self, path: Path, key: str) -> str:
        if "\0" in str(path):
            raise InputError("a path cannot hold a null character")
        if path.absolute() not in self._names:
            data = read_bytes(path, _MAX_CHANNEL_FILE if key == "channels" else MAX_TEXT_BYTES)
            name = self._add_code(path, data) if key == "name" else self.add(path.name, data)
            self._names[path.absolute()] = name
        return self._names[path.absolute()]

    def _add_code(self, path: Path, data: bytes) -> str:
        """Files of one name are the same code only if their helpers are the same too."""
        contents = {"": data} | {f"/{helper}": text for helper, text in find_helpers(data, path).items()}
        digests, name = {suffix: _sha256(text) for suffix, text in contents.items()}, path.name
        held = {held.removeprefix(name): self.hashes.get(held) for held in _with_helpers(name, self.hashes)}
        if name in self.hashes and held != digests:
            name = f"{_sha256(repr(digests).encode())[:8]}-{name}"
        for suffix, text in contents.items():
            self.add(name + suffix, text)
        self.code_folders[name] = path.absolute().parent
        return name

    def _add_function(self, function: Any) -> str:
        if known := [name for name, held in self.functions.items() if held is function]:
            return known[0]
        identity = fingerprint(function, self.with_state)
        digest = identity.digest
        while identity.doubt and digest in self.hashes.values():  # it may differ from the one that has this digest
            digest = _sha256(digest.encode())
        name = f"{FUNCTION_FILE}{digest[:8]}"
        self.hashes[name], self.functions[name], self.fingerprints[name] = digest, function, identity
        self._adopted.add(name)
        return name

    def _adopt_objects(self, raw: Raw) -> None:
        """A networkx graph becomes a file, and a function gets a name."""
        import networkx as nx

        from backhaul_topologies import to_node_link

        topology = raw.get("topology")
        for slot in ("graph", "kind", "file"):
            if isinstance(topology, dict) and isinstance(topology.get(slot), nx.Graph):
                data = to_node_link(topology.pop(slot)).encode()
                name = topology["file"] = self.add(f"graph-{_sha256(data)[:8]}.json", data)
                self._adopted.add(name)
        algorithm = raw.get("algorithm")
        if isinstance(algorithm, dict) and callable(function := algorithm.get("name")):
            algorithm["name"] = f"{self._add_function(function)}:{getattr(function, '__name__', 'function')}"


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


def code_file(resolved: Raw) -> str | None:
    """The name of the file or function that holds the scenario's own algorithm, if it has one."""
    return str(resolved.get("algorithm", {}).get("name", "")).rpartition(":")[0] or None


def _file_names(raw: Raw) -> set[str]:
    return {table[name].rpartition(":")[0] if name == "name" else table[name] for _, table, name in _file_slots(raw)}


def _stored_path(folder: Path, name: str, digest: str) -> Path:
    return folder / "inputs" / digest[:12] / name.rpartition("/")[2]


def _with_helpers(file: str, hashes: dict[str, str]) -> list[str]:
    return [file, *sorted(name for name in hashes if name.startswith(f"{file}/"))]


def _sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _find(name: str, digest: str, folders: list[Path]) -> tuple[Path, bytes]:
    """A file with this hash, as stored in one of the folders or lying in it."""
    file, _, helper = name.partition("/")
    if Path(file).name != file or not re.fullmatch(r"[0-9a-f]{64}", digest) or not _HELPER_PATH.fullmatch(helper):
        raise InputError(f"the entry for the input file {name!r} is damaged")
    found = [p for f in folders for p in (_stored_path(f, name, digest), f / (helper or file)) if p.is_file()]
    for path in found:
        if _sha256(data := read_bytes(path, _MAX_CHANNEL_FILE)) == digest:
            return path, data
    state = f"has changed: {found[0]} has another hash" if found else "was not found"
    raise InputError(f"the input file {helper or file} (SHA-256 {digest[:12]}) {state}; name its folder with --inputs")
