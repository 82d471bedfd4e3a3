"""Lets a user's code import its helpers, from their stored bytes, for one run.

The helpers are in `sys.modules` only while the run's code is at work. So two algorithms can each have a
`helper.py`, and no module's state outlives its run.
"""

import contextlib
import linecache
import sys
import threading
from collections.abc import Iterator, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path, PurePosixPath
from types import CodeType, ModuleType
from typing import Any, NamedTuple

from backhaul._inputs.files import Inputs, without_hash
from backhaul._inputs.libraries import is_library
from backhaul_userinput import InputError, decode, warn

_ONE_AT_A_TIME = threading.RLock()  # all threads share sys.modules


class _Helper(NamedTuple):
    path: Path
    data: bytes | None  # None for a folder without an __init__.py


class _StoredLoader(SourceFileLoader):
    """Loads the bytes that were hashed, whatever has become of the file since."""

    def __init__(self, name: str, path: str, data: bytes) -> None:
        super().__init__(name, path)
        self._text = decode(data, path, verbatim=True)

    def get_code(self, fullname: str | None) -> CodeType:
        linecache.cache[self.path] = (len(self._text), None, self._text.splitlines(keepends=True), self.path)
        return compile(self._text, self.path, "exec", dont_inherit=True)


class Importer:
    """One run's modules. Use it as a context manager around whatever runs the user's code."""

    def __init__(self, inputs: Inputs, files: Sequence[str]) -> None:
        self._inputs, self._files = inputs, files
        self._helpers: dict[str, _Helper] = {}
        for file in files:
            for path in inputs.helpers(file):
                self._add_helper(file, path)
        self._tops = {name.partition(".")[0] for name in self._helpers}
        self._mains: dict[str, ModuleType] = {}
        self._own: dict[str, ModuleType] = {}  # while they are not in sys.modules
        self._is_active = False

    def load(self, file: str) -> ModuleType:
        """One of the files themselves, as a module."""
        if file not in self._mains:
            name = f"backhaul_code_{self._inputs.hashes[file][:12]}"
            module = self._mains[file] = sys.modules[name] = ModuleType(name)  # dataclasses look their module up
            module.__file__ = str(self._inputs.code_folders[file] / without_hash(file))
            exec(_StoredLoader(name, file, self._inputs.files[file]).get_code(name), vars(module))
        return self._mains[file]

    @contextlib.contextmanager
    def active(self) -> Iterator[None]:
        if self._is_active or not self._files:
            yield
            return
        first, last = _Finder(self._find_helper), _Finder(self._find_beside)
        with _ONE_AT_A_TIME:
            hidden, known = self._take_out(), set(sys.modules)
            sys.modules.update(self._own)
            sys.meta_path[:] = [first, *sys.meta_path, last]
            self._is_active = True
            try:
                yield
            finally:
                self._is_active = False
                sys.meta_path[:] = [finder for finder in sys.meta_path if finder not in (first, last)]
                self._own = self._take_out()
                new = [name for name in sys.modules.keys() - known if "." not in name]
                sys.modules.update(hidden)
        for name in sorted(new):
            if getattr(sys.modules[name], "__spec__", None) and not is_library(sys.modules[name]):
                _warn_untracked(name)

    def _add_helper(self, file: str, path: str) -> None:
        folder = self._inputs.code_folders[file]
        parts = PurePosixPath(path.removesuffix(".py").removesuffix("/__init__")).parts
        for depth in range(1, len(parts)):
            self._helpers.setdefault(".".join(parts[:depth]), _Helper(folder.joinpath(*parts[:depth]), None))
        helper = _Helper(folder / path, self._inputs.files[f"{file}/{path}"])
        if self._helpers.get(".".join(parts), helper).data not in (None, helper.data):
            raise InputError(f"two of the scenario's files import different modules called {path}; rename one")
        self._helpers[".".join(parts)] = helper

    def _take_out(self) -> dict[str, ModuleType]:
        return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] in self._tops}

    def _find_helper(self, name: str) -> ModuleSpec | None:
        if (helper := self._helpers.get(name)) is None:
            return None
        if helper.data is not None:
            return spec_from_file_location(name, helper.path, loader=_StoredLoader(name, str(helper.path), helper.data))
        spec = ModuleSpec(name, None, is_package=True)
        spec.submodule_search_locations = [str(helper.path)]
        return spec

    def _find_beside(self, name: str) -> ModuleSpec | None:
        """What reading the code did not find: one of the files itself, or a module that is named at run time."""
        for file, module in self._mains.items():
            if without_hash(file) == f"{name}.py":
                self._tops.add(name)
                return ModuleSpec(name, _Loaded(module))  # type: ignore[arg-type]
        folders = [str(self._inputs.code_folders[file]) for file in self._files]
        spec = None if "." in name else PathFinder.find_spec(name, folders)
        if spec and isinstance(spec.loader, SourceFileLoader):  # a compiled extension cannot be loaded twice
            self._tops.add(name)
            _warn_untracked(name)
        return spec


class _Finder(NamedTuple):
    find: Any

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return self.find(name)


class _Loaded(NamedTuple):
    """The loader of a module that is already there."""

    module: ModuleType

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = self.module


def _warn_untracked(name: str) -> None:
    warn(f"your code imports {name}, which is not among its helpers, so it is not hashed, stored or sent on")
