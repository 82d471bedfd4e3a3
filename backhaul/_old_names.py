"""Keeps release 1.0's package names importable, such as `emulator` for `backhaul_emulator`.

The real names are unique, so that a user's own `analysis.py` cannot hide a part of the product.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any


def forward(name: str) -> None:
    """Make `name` and its submodules the very modules of the renamed package, unless the user has such a folder."""
    folders = _users_folders(name)
    sys.modules[name] = _UsersFolder(name, folders) if folders else import_module(f"backhaul_{name}")
    if _Forwarder not in sys.meta_path:
        sys.meta_path.insert(0, _Forwarder)  # type: ignore[arg-type]


def _users_folders(name: str) -> list[str]:
    """Those without an __init__.py, to which Python prefers any module on its path, and so ours."""
    folders = (Path(entry, name).absolute() for entry in sys.path)
    foreign = (folder for folder in folders if folder.is_dir() and not (folder / f"backhaul_{name}").is_dir())
    return list(dict.fromkeys(str(folder) for folder in foreign if _holds_modules(folder)))


def _holds_modules(folder: Path) -> bool:
    """A folder of data or of tests is no package."""
    return any(not file.name.startswith(("test_", "conftest")) for file in folder.rglob("*.py"))


class _UsersFolder(ModuleType):
    """The user's package. A name that it lacks is still ours."""

    def __init__(self, name: str, folders: list[str]) -> None:
        super().__init__(name)
        self.__package__, self.__path__ = name, folders
        self.__spec__ = ModuleSpec(name, None, is_package=True)
        self.__spec__.submodule_search_locations = folders

    def __getattr__(self, name: str) -> Any:
        is_machinery = name.startswith("__") and name != "__all__"
        if is_machinery or PathFinder.find_spec(f"{self.__name__}.{name}", self.__path__):
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"backhaul_{self.__name__}"), name)


def _is_forwarded(name: str) -> bool:
    top, *below = name.split(".")
    package = sys.modules.get(top)
    if isinstance(package, _UsersFolder) and below:
        return not PathFinder.find_spec(f"{top}.{below[0]}", package.__path__)
    return bool(below) and getattr(package, "__name__", None) == f"backhaul_{top}"


class _Forwarder:
    """The finder and loader of submodules under an old name, which Python would otherwise run a second time."""

    @classmethod
    def find_spec(cls, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, cls) if _is_forwarded(name) and find_spec(f"backhaul_{name}") else None  # type: ignore[arg-type]

    @staticmethod
    def create_module(spec: ModuleSpec) -> None:
        return None

    @staticmethod
    def exec_module(module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(f"backhaul_{module.__name__}")
