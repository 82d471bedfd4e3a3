"""The helpers of a user's file: the modules beside it that it imports, directly or through each other.

They are found by reading the code, and never by running it.
"""

import ast
import os
import sys
import warnings
from collections.abc import Iterator
from importlib.machinery import PathFinder
from pathlib import Path

from backhaul._inputs.libraries import OLD_NAMES, is_library_file
from backhaul_userinput import InputError, decode, read_bytes

MAX_HELPERS = 1000
_IMPORTING_CALLS = ("import_module", "__import__", "find_spec", "resources.files")


def find_helpers(source: bytes, path: Path) -> dict[str, bytes]:
    """The helpers' contents by their paths from the folder, for `source` as if it lay at `path`."""
    folder = path.parent
    found: dict[str, bytes] = {}
    pending, tried = list(_imports(source, package=())), {path.stem}
    while pending:
        parts = pending.pop()
        if parts[-1] == "*":
            pending += [parts[:-1] + below for below in _modules_in(folder.joinpath(*parts[:-1]))]
        elif (dotted := ".".join(parts)) not in tried and _is_beside(parts[0], folder):
            tried.add(dotted)
            if len(parts) > 1:
                pending.append(parts[:-1])
            if file := _module_file(folder.joinpath(*parts)):
                relative = file.relative_to(folder)
                found[relative.as_posix()] = read_bytes(file)
                pending += _imports(found[relative.as_posix()], relative.parts[:-1])
        if len(found) > MAX_HELPERS:
            raise InputError(f"{path.name} imports over {MAX_HELPERS:,} modules beside it; install them as a package")
    return dict(sorted(found.items()))


def _imports(source: bytes, package: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """Whatever the code may import, as the parts of dotted names. A last part "*" is all of that package."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(decode(source, "", verbatim=True))
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return  # loading it will say what is wrong
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: max(0, len(package) + 1 - node.level)] if node.level else ()
            base += tuple(node.module.split(".")) if node.module else ()
            if base:
                yield base
            yield from [("*",) for alias in node.names if alias.name in _IMPORTING_CALLS and alias.asname]
            yield from ((*base, alias.name) for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(_IMPORTING_CALLS):
            name = node.args[0].value if node.args and isinstance(node.args[0], ast.Constant) else None
            parts = tuple(str(name).split("."))
            yield parts if name and all(map(str.isidentifier, parts)) else ("*",)  # a computed name could be any


def _modules_in(folder: Path) -> Iterator[tuple[str, ...]]:
    """From the folder down, through its packages."""
    if not folder.is_dir():
        return
    for path in sorted(folder.iterdir()):
        if path.stem.isidentifier() and path.stem != "__init__" and _module_file(folder / path.stem):
            yield (path.stem,)
            if path.is_dir():
                yield (path.stem, "*")


def _module_file(stem: Path) -> Path | None:
    package, module = stem / "__init__.py", stem.with_name(f"{stem.name}.py")
    if package.is_file() and _is_spelt_so(stem):
        return package
    return module if module.is_file() and _is_spelt_so(module) else None


def _is_spelt_so(path: Path) -> bool:
    """An import minds letter case even where the file system does not, so the class Solver is not solver.py."""
    try:
        return path.name in os.listdir(path.parent)
    except OSError:  # a folder that may be entered, but not listed
        return True


def _is_beside(name: str, folder: Path) -> bool:
    """An installed library hides a module beside the file, but the product's old package names do not."""
    if name in sys.stdlib_module_names or name == "backhaul":
        return False
    installed = getattr(PathFinder.find_spec(name), "origin", None)
    if file := _module_file(folder / name):
        return not is_library_file(file) and (name in OLD_NAMES or not installed or not is_library_file(installed))
    return (folder / name).is_dir() and _is_spelt_so(folder / name) and (name in OLD_NAMES or not installed)
