"""Runs a user's file and its helpers from their stored bytes, afresh and apart from all other code.

Their `import` statements look among the helpers first. Neither `sys.path` nor any public name in `sys.modules`
changes, so two algorithms can each have a `helper.py`, and no module's state outlives its run.
"""

import builtins
import importlib
import importlib.util
import linecache
import re
import sys
from collections.abc import Mapping, Sequence
from importlib.machinery import ExtensionFileLoader, PathFinder
from pathlib import PurePosixPath
from types import ModuleType
from typing import Any

from backhaul._inputs import Inputs
from backhaul._libraries import is_library
from backhaul_userinput import decode, warn


class Importer:
    def __init__(self, file: str, inputs: Inputs) -> None:
        self._file, self._inputs = file, inputs
        self._folder = inputs.code_folders.get(file)
        self._root = f"backhaul_algorithm_{inputs.hashes[file][:12]}"
        self._own_name = re.sub(r"^[0-9a-f]{8}-|\.py$", "", file)
        self._paths: dict[str, str | None] = {}  # of each helper by its dotted name; None for a bare folder
        for path in inputs.helpers(file):
            parts = PurePosixPath(path.removesuffix(".py").removesuffix("/__init__")).parts
            for depth in range(1, len(parts)):
                self._paths.setdefault(".".join(parts[:depth]), None)
            self._paths[".".join(parts)] = path
        self._modules: dict[str, ModuleType] = {}
        self._builtins = vars(builtins) | {"__import__": self._import}
        self._importlib = ModuleType("importlib")
        vars(self._importlib).update(import_module=self._import_module, __getattr__=importlib.__getattribute__)

    def load(self) -> ModuleType:
        """The file itself, as a module."""
        module = self._modules[""] = self._new_module(self._root, self._root, self._file)
        self._execute(module, self._file, self._file)
        return module

    def _import(
        self,
        name: str,
        globals: Mapping[str, Any] | None = None,
        locals: Any = None,
        fromlist: Sequence[str] = (),
        level: int = 0,
    ) -> ModuleType:
        if level:
            name = importlib.util.resolve_name("." * level + name, (globals or {}).get("__package__"))
        if (dotted := self._helper_name(name)) is None:
            self._import_installed(name)
            module = builtins.__import__(name, None, None, fromlist)
            return self._importlib if module is importlib else module
        module = self._helper(dotted)
        for item in vars(module).get("__all__", ()) if "*" in (fromlist or ()) else fromlist or ():
            if (child := f"{dotted}.{item}".lstrip(".")) in self._paths and not hasattr(module, item):
                self._helper(child)
        return module if fromlist else self._helper(dotted.partition(".")[0])

    def _import_module(self, name: str, package: str | None = None) -> ModuleType:
        name = importlib.util.resolve_name(name, package)
        return self._import_installed(name) if (dotted := self._helper_name(name)) is None else self._helper(dotted)

    def _helper_name(self, name: str) -> str | None:
        """The dotted name from the folder, which is "" for the file itself. None for any other module."""
        if name == self._own_name:
            return ""
        if name.partition(".")[0] == self._root:
            return name.partition(".")[2]
        return name if name.partition(".")[0] in self._paths else None

    def _helper(self, dotted: str) -> ModuleType:
        if dotted in self._modules:
            return self._modules[dotted]
        parent_name, _, last = dotted.rpartition(".")
        parent = self._helper(parent_name)
        if dotted in self._modules:  # the package imported it
            return self._modules[dotted]
        if dotted not in self._paths:
            return self._compiled(dotted)
        name, path = f"{self._root}.{dotted}", self._paths[dotted]
        is_package = path is None or path.endswith("/__init__.py")
        module = self._modules[dotted] = self._new_module(name, name if is_package else name.rpartition(".")[0], path)
        try:
            if path:
                self._execute(module, f"{self._file}/{path}", path)
        except BaseException:
            del self._modules[dotted]
            raise
        if parent_name:
            setattr(parent, last, module)
        return module

    def _import_installed(self, name: str) -> ModuleType:
        top = name.partition(".")[0]
        try:
            module = importlib.import_module(name)
        except ModuleNotFoundError as error:
            if error.name != name or name != top:
                raise
            module = sys.modules[name] = self._compiled(name)
        if not is_library(sys.modules.get(top)):
            warn(f"{self._file} imports {top}, which is not beside it, so it is not hashed, stored or sent on")
        return module

    def _compiled(self, dotted: str) -> ModuleType:
        """An extension module can only be loaded from where it lies."""
        folders = [str(self._folder.joinpath(*dotted.split(".")[:-1]))] if self._folder else []
        spec = PathFinder.find_spec(dotted, folders)
        if spec is None or not isinstance(spec.loader, ExtensionFileLoader):
            raise ModuleNotFoundError(f"No module named {dotted!r}", name=dotted)
        module = self._modules[dotted] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module

    def _new_module(self, name: str, package: str, path: str | None) -> ModuleType:
        module = sys.modules[name] = ModuleType(name)  # dataclasses and pickle look their module up
        vars(module).update(__builtins__=self._builtins, __package__=package)
        if self._folder and path:
            module.__file__ = str(self._folder / path)
        return module

    def _execute(self, module: ModuleType, input_name: str, path: str) -> None:
        text = decode(self._inputs.files[input_name], path, verbatim=True)
        # numba caches a helper's kernels only if its code names a real file.
        shown = str(self._folder / path) if self._folder and input_name != self._file else path
        linecache.cache[shown] = (len(text), None, text.splitlines(keepends=True), shown)  # for tracebacks
        exec(compile(text, shown, "exec", dont_inherit=True), vars(module))
