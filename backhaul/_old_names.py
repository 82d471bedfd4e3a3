"""Keeps release 1.0's package names importable, such as `emulator` for `backhaul_emulator`.

The real names are unique, so that a user's own `analysis.py` cannot hide a part of the product.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any


def forward(name: str) -> None:
    """Make `name` and its submodules the very modules of the renamed package."""
    sys.modules[name] = import_module(f"backhaul_{name}")
    if _Forwarder not in sys.meta_path:
        sys.meta_path.insert(0, _Forwarder)  # type: ignore[arg-type]


class _Forwarder:
    """The finder and loader of submodules under an old name, which Python would otherwise run a second time."""

    @classmethod
    def find_spec(cls, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        top, dot, _ = name.partition(".")
        is_forwarded = dot and getattr(sys.modules.get(top), "__name__", None) == f"backhaul_{top}"
        return ModuleSpec(name, cls) if is_forwarded and find_spec(f"backhaul_{name}") else None  # type: ignore[arg-type]

    @staticmethod
    def create_module(spec: ModuleSpec) -> None:
        return None

    @staticmethod
    def exec_module(module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(f"backhaul_{module.__name__}")
