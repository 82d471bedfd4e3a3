"""The identity of a function or class that was passed as an object, and a copy of it for each run of a sweep."""

import contextlib
import dis
import functools
import hashlib
import importlib.util
import io
import pickle
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, MappingProxyType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

from backhaul._inputs.libraries import is_library, is_library_file
from backhaul_userinput import InputError

_CONSTANTS: tuple[type, ...] = (type(None), bool, int, float, complex, str, bytes, tuple, functools.partial, type(...))
if sys.version_info >= (3, 14):  # which compiles the slice of x[:2] to a constant
    _CONSTANTS += (slice,)
_CACHED = type(functools.cache(id))
_MACHINERY = {"__dict__", "__weakref__", "_abc_impl", "__firstlineno__"}  # of a class
_MACHINERY |= {"__annotate_func__", "__annotations_cache__", "__classdictcell__"}


class Fingerprint(NamedTuple):
    """What an object is known by."""

    digest: str
    doubt: str | None  # why two functions with this digest could still differ
    modules: list[ModuleType]  # the user's own that it reaches


def fingerprint(function: Any, with_state: bool) -> Fingerprint:
    """A hash of the function's code, and of all of the user's own code and data that it can reach.

    Without `with_state`, data that a run could change, such as a list of results, is left out.
    """
    digest = hashlib.sha256()
    walker = _Walker(SimpleNamespace(write=digest.update), with_state)
    try:
        walker.dump(function)
    except Exception as error:  # any object's own pickling may fail in any way
        walker.doubt = f"it refers to something that cannot be compared ({error})"
    return Fingerprint(digest.hexdigest(), walker.doubt, list(walker.modules.values()))


class Packed(NamedTuple):
    """A function as bytes that this process made. Each unpacking has its own globals and closure."""

    data: bytes

    def unpack(self) -> Any:
        return pickle.loads(self.data)


def pack(function: Any, modules: list[ModuleType]) -> Packed:
    """The user's `modules` travel by value, so no worker imports them or keeps their state."""
    import cloudpickle

    class Packer(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, item: Any) -> Any:
            """A cached function would go by name, and keep its cache from run to run."""
            if isinstance(item, _CACHED) and not _belongs_to_a_library(item):
                return _cached, (item.__wrapped__, item.cache_parameters())
            return super().reducer_override(item)

    with contextlib.ExitStack() as stack:
        for module in modules:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            Packer(data := io.BytesIO()).dump(function)
            return Packed(data.getvalue())
        except Exception as error:
            name = getattr(function, "__name__", "the function")
            raise InputError(f"{name} cannot be sent to a worker ({error}); put it in a file") from None


def _belongs_to_a_library(item: Any) -> bool:
    module = sys.modules.get(item.__module__)
    return is_library(module) and getattr(module, item.__name__, None) is item


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


class _Walker(pickle.Pickler):
    """Pickles data as usual, but the user's code by its contents, where pickle would write only its name."""

    def __init__(self, sink: Any, with_state: bool) -> None:
        super().__init__(sink, protocol=4)
        self.fast = True  # no memo, so the bytes do not depend on which equal objects are shared
        self.doubt: str | None = None
        self.modules: dict[str, ModuleType] = {}
        self._with_state = with_state
        self._visited: dict[int, tuple[int, Any]] = {}  # holding each object keeps its id unique

    def persistent_id(self, item: Any) -> Any:
        if isinstance(item, _CONSTANTS):
            return None
        if isinstance(item, FunctionType | type | ModuleType):
            if id(item) in self._visited:
                return ("again", self._visited[id(item)][0])
            self._visited[id(item)] = (len(self._visited), item)
            return self._definition(item)
        if isinstance(item, CodeType):
            return (item.co_code, item.co_consts, item.co_names, item.co_varnames, item.co_exceptiontable)
        if callable(item) and hasattr(item, "__wrapped__") and is_library(sys.modules.get(type(item).__module__)):
            settings = (pair for pair in getattr(item, "__dict__", {}).items() if isinstance(pair[1], _CONSTANTS))
            return (type(item), item.__wrapped__, *(pair for pair in settings if not pair[0].startswith("_")))
        if isinstance(item, set | frozenset):
            return ("set", *sorted(item, key=repr)) if self._with_state or isinstance(item, frozenset) else "state"
        if not self._with_state:
            return "state"
        if isinstance(item, MappingProxyType):
            return tuple(item.items())
        if isinstance(item, property):
            return (item.fget, item.fset)
        if isinstance(item, classmethod | functools.cached_property):
            return (item.__func__ if isinstance(item, classmethod) else item.func,)
        return None

    def _definition(self, item: Any) -> tuple[Any, ...]:
        if isinstance(item, ModuleType):
            home = item.__name__
        else:
            home = item.__globals__.get("__name__", "") if isinstance(item, FunctionType) else item.__module__
        module = item if isinstance(item, ModuleType) else sys.modules.get(home)
        closure = tuple(_contents(item)) if isinstance(item, FunctionType) else ()
        if is_library(module):
            version = getattr(sys.modules.get(home.partition(".")[0]), "__version__", None)
            return (home, str(version), getattr(item, "__qualname__", None), closure)
        if module is not None and sys.modules.get(home) is module and home != "__main__":
            self.modules[home] = module
        if isinstance(item, ModuleType):
            return tuple((name, value) for name, value in vars(item).items() if not name.startswith("__"))
        if isinstance(item, type):
            return (item.__name__, item.__bases__, *_members(item))
        keywords, attributes = tuple((item.__kwdefaults__ or {}).items()), tuple(vars(item).items())
        return (item.__code__, item.__defaults__, keywords, attributes, closure, tuple(self._globals(item)))

    def _globals(self, function: FunctionType) -> Iterator[tuple[str, Any]]:
        for instruction in _instructions(function.__code__):
            name = instruction.argval
            if instruction.opname == "IMPORT_NAME" and not _is_installed(name):
                self.doubt = f"{function.__name__} imports {name or 'from its package'} while it runs"
            elif instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                if name in function.__globals__:
                    yield name, function.__globals__[name]
                elif name in ("eval", "exec", "globals", "__import__"):
                    self.doubt = f"{function.__name__} calls {name}"
            elif name == "import_module":
                self.doubt = f"{function.__name__} imports modules while it runs"


def _members(kind: type) -> Iterator[tuple[str, Any]]:
    """What a class defines. From Python 3.14 its annotations are computed on demand, and may name what is undefined."""
    yield from (pair for pair in vars(kind).items() if pair[0] not in _MACHINERY)
    if sys.version_info >= (3, 14):
        from annotationlib import Format, get_annotations

        yield from get_annotations(kind, format=Format.FORWARDREF).items()


def _contents(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # a variable that is not yet assigned
            yield cell.cell_contents


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _is_installed(name: str) -> bool:
    spec = importlib.util.find_spec(top) if (top := name.partition(".")[0]) else None
    return spec is not None and (spec.origin in ("built-in", "frozen") or is_library_file(spec.origin or "."))
