"""Telling installed code, which its version identifies, from a user's own, which must be hashed."""

import site
import sys
import sysconfig
from functools import cache
from pathlib import Path
from types import ModuleType

OLD_NAMES = ("analysis", "beamforming", "emulator", "impairments", "topologies", "userinput")


@cache
def _library_folders() -> list[Path]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    # On Windows, the list holds the whole environment's folder, and the compiled standard modules lie apart.
    folders += [folder for folder in site.getsitepackages() if folder not in site.PREFIXES]
    folders += [site.getusersitepackages(), str(Path(sys.base_exec_prefix, "DLLs"))]
    # The product may lie elsewhere: in an editable install, or in a folder on PYTHONPATH.
    names = ["backhaul", *(part for name in OLD_NAMES for part in (name, f"{name}.py", f"backhaul_{name}"))]
    own = [str(Path(__file__).parents[2] / name) for name in names]
    return [Path(folder).resolve() for folder in (*folders, *own)]


def is_library_file(path: str | Path) -> bool:
    return any(map(Path(path).resolve().is_relative_to, _library_folders()))


def is_library(module: ModuleType | None) -> bool:
    """A module without a file is built into Python, unless it was made at run time, as a notebook's is."""
    if module is None:
        return False
    if file := vars(module).get("__file__") or next(iter(vars(module).get("__path__", ())), None):
        return is_library_file(file)
    return getattr(vars(module).get("__spec__"), "origin", None) in ("built-in", "frozen")
