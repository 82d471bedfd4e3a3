"""The files that a scenario names. They travel with it as bytes, known by a short name and a hash."""

import hashlib
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import orjson

from backhaul._inputs.copies import copy_of
from backhaul._inputs.fingerprint import Fingerprint, fingerprint, pack
from backhaul._inputs.helpers import find_helpers
from backhaul_analysis import write_atomically
from backhaul_userinput import MAX_TEXT_BYTES, InputError, file_context, read_bytes, warn

T = TypeVar("T")
MAX_BINARY_BYTES = 2**31
_OBJECT_FILE = "<python>"  # stands for the file of a function or class that was passed as an object
_HELPER_PATH = re.compile(r"((\w+/)*\w+\.py)?")
# What Windows takes in no file's name: these characters, a last dot or space, and a device's name at the start.
_NOT_ON_WINDOWS = re.compile(r'[\0-\x1f<>:"\\|?*]|[. ]$|^(?=(con|prn|aux|nul|com\d|lpt\d) *(\.|$))', re.IGNORECASE)


@dataclass
class Inputs:
    """A scenario's files and objects by name. A helper of the code file "a.py" has a name like "a.py/helper.py"."""

    files: dict[str, bytes] = field(default_factory=dict)
    hashes: dict[str, str] = field(default_factory=dict)
    objects: dict[str, Any] = field(default_factory=dict)
    code_folders: dict[str, Path] = field(default_factory=dict)  # where a user's code finds its own data
    with_state: bool = False  # whether an object's identity includes the data that it could change
    fingerprints: dict[str, Fingerprint] = field(default_factory=dict)  # of the objects
    _parsed: dict[tuple[Any, ...], Any] = field(default_factory=dict)
    _names: dict[Path, str] = field(default_factory=dict)  # of the files read so far
    _stand_ins: set[str] = field(default_factory=set)
    _laid_out: set[tuple[Path, Path]] = field(default_factory=set)

    def stands_in(self, name: str) -> bool:
        """Whether the name is that of an object or a recovered file, and so is no path."""
        return name in self._stand_ins

    def read(self, path: Path, limit: int | None) -> str:
        """Take in a data file of at most `limit` bytes, or without one a code file and its helpers."""
        if "\0" in str(path):
            raise InputError("a path cannot hold a null character")
        if path.absolute() not in self._names:
            name = self._add(path.name, read_bytes(path, limit)) if limit else self._add_code(path, read_bytes(path))
            self._names[path.absolute()] = name
        return self._names[path.absolute()]

    def add_made(self, name: str, data: bytes) -> str:
        """Take in a file that lies nowhere."""
        self._stand_ins.add(name := self._add(name, data))
        return name

    def add_object(self, given: Any) -> str:
        if known := [name for name, held in self.objects.items() if held is given]:
            return known[0]
        identity = fingerprint(given, self.with_state)
        own, may_differ = identity.digest, identity.doubt or not self.with_state
        while may_differ and own in self.hashes.values():
            own = sha256(own.encode())
        name = f"{_OBJECT_FILE}{own[:8]}"
        self.hashes[name], self.objects[name], self.fingerprints[name] = own, given, identity
        self._stand_ins.add(name)
        return name

    def recover(self, file: str, hashes: dict[str, str], folders: list[Path]) -> None:
        """Find a file of a stored scenario, and its helpers, by their hashes."""
        if file.startswith(_OBJECT_FILE):
            raise InputError("the code was a Python object, so it cannot be run again from here; put it in a file")
        for name in _with_helpers(file, hashes):
            if name in self.files and self.hashes[name] == hashes.get(name):
                continue
            path, data = _find(name, str(hashes.get(name)), folders)
            self._add(name, data)
            self.code_folders.setdefault(file, path.resolve().parent)
        self._stand_ins.add(file)

    def adopt_unrecorded_helpers(self, file: str, folders: list[Path]) -> None:
        """Release 1.0 kept no helpers, so those that lie in one of the folders now have to do."""
        for folder in folders:
            if helpers := find_helpers(self.files[file], folder / file):
                warn(f"release 1.0 did not store the modules that {file} imports, so those in {folder} are used")
                for path, data in helpers.items():
                    self._add(f"{file}/{path}", data)
                return

    def parsed(self, name: str, parse: Callable[..., T], **options: Any) -> T:
        """What `parse` makes of a file's bytes, worked out once. Runs share the result, so none may change it."""
        key = (self.hashes[name], parse, *options.items())
        if key not in self._parsed:
            with file_context(name):
                self._parsed[key] = parse(self.files[name], **options)
        return self._parsed[key]

    def on_disk(self, name: str) -> Path:
        """A copy of a data file, under its own name, for a user's code to open."""
        return copy_of(_stored_path(Path(), without_hash(name), self.hashes[name]), self.files[name])

    def helpers(self, file: str) -> list[str]:
        """The paths, from the code file's folder, of the modules that travel with it."""
        return [name.partition("/")[2] for name in _with_helpers(file, self.hashes)[1:]]

    def subset(self, files: Iterable[str]) -> "Inputs":
        names = sorted(name for file in files for name in _with_helpers(file, self.hashes))
        parts: list[Any] = [self.files, self.hashes, self.objects, self.code_folders]
        contents, hashes, objects, folders = ({name: part[name] for name in names if name in part} for part in parts)
        return Inputs(contents, hashes, objects, folders, _parsed=self._parsed)

    def packed(self) -> "Inputs":
        """For workers, where each run gets its own copy of an object."""
        objects = {name: pack(given, self.fingerprints[name].modules) for name, given in self.objects.items()}
        return replace(self, objects=objects, fingerprints={}, _parsed={})

    def store(self, folder: Path) -> None:
        """Copy the files beside a result, which can then be verified or rerun anywhere."""
        for name, data in self.files.items():
            _keep(_stored_path(folder, name, self.hashes[name]), data)

    def lay_out(self, file: str, folder: Path) -> Path:
        """Where in a result's folder a scenario can name the file. Code gets its helpers beside it there."""
        if file in self.objects:
            raise InputError("its code is a Python object, and not a file")
        place = _stored_path(Path(), file, self.hashes[file])
        helpers = self.helpers(file)
        if helpers:
            place = _stored_path(Path(), without_hash(file), digest(self.subset([file]).hashes))
        if (folder, place) not in self._laid_out:
            _keep(folder / place, self.files[file])
            for helper in helpers:
                _keep(folder / place.parent / helper, self.files[f"{file}/{helper}"])
            self._laid_out.add((folder, place))
        return place

    def _add(self, name: str, data: bytes) -> str:
        """Keep a file under its own name, unless another file has that."""
        own = sha256(data)
        if self.hashes.setdefault(name, own) != own:
            return self._add(f"{own[:8]}-{name}", data)
        self.files[name] = data
        return name

    def _add_code(self, path: Path, data: bytes) -> str:
        """Files of one name are the same code only if their helpers are the same too."""
        contents = {"": data} | {f"/{helper}": text for helper, text in find_helpers(data, path).items()}
        hashes, name = {suffix: sha256(text) for suffix, text in contents.items()}, path.name
        held = {held.removeprefix(name): self.hashes.get(held) for held in _with_helpers(name, self.hashes)}
        if name in self.hashes and held != hashes:
            name = f"{sha256(repr(hashes).encode())[:8]}-{name}"
        for suffix, text in contents.items():
            self._add(name + suffix, text)
        self.code_folders[name] = path.absolute().parent
        return name


def digest(*values: Any) -> str:
    """A short hash of JSON values."""
    return sha256(orjson.dumps(values, option=orjson.OPT_SORT_KEYS))[:16]


def without_hash(name: str) -> str:
    """The name of a file or object, as it stays when its contents are edited."""
    return re.sub(rf"^({_OBJECT_FILE}[0-9a-f]{{8}}|[0-9a-f]{{8}}-)", "", name)


def _keep(path: Path, data: bytes) -> None:
    """A stored copy that was edited is put right."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if not path.exists() or path.stat().st_size != len(data) or path.read_bytes() != data:
        write_atomically(path, data)


def _stored_path(folder: Path, name: str, digest: str) -> Path:
    file = name.rpartition("/")[2]
    return _stored_folder(folder, digest) / (_NOT_ON_WINDOWS.sub("_", file) if sys.platform == "win32" else file)


def _stored_folder(folder: Path, digest: str) -> Path:
    return folder / "inputs" / digest[:12]


def _with_helpers(file: str, hashes: dict[str, str]) -> list[str]:
    return [file, *sorted(name for name in hashes if name.startswith(f"{file}/"))]


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _find(name: str, digest: str, folders: list[Path]) -> tuple[Path, bytes]:
    """A file with this hash, as stored in one of the folders or lying in it.

    On its way from another system, a file may have got another name or other line ends.
    """
    file, _, helper = name.partition("/")
    if Path(file).name != file or not re.fullmatch(r"[0-9a-f]{64}", digest) or not _HELPER_PATH.fullmatch(helper):
        raise InputError(f"the entry for the input file {name!r} is damaged")
    found = [p for f in folders for p in (_stored_path(f, name, digest), f / (helper or file)) if p.is_file()]
    renamed = [p for f in folders for p in sorted(_stored_folder(f, digest).glob("[!.]*")) if p.is_file()]
    for path in dict.fromkeys(found + renamed):
        for data in _with_either_line_end(read_bytes(path, MAX_BINARY_BYTES)):
            if sha256(data) == digest:
                return path, data
    state = f"has changed: {found[0]} has another hash" if found else "was not found"
    raise InputError(f"the input file {helper or file} (SHA-256 {digest[:12]}) {state}; name its folder with --inputs")


def _with_either_line_end(data: bytes) -> Iterator[bytes]:
    yield data
    if len(data) <= MAX_TEXT_BYTES:
        yield (unix := data.replace(b"\r\n", b"\n"))
        yield unix.replace(b"\n", b"\r\n")
