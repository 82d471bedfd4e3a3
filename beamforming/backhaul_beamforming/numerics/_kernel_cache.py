"""Compiled kernels on disk. Every private numba name that we use is in this module.

numba's own cache judges a kernel by its own file alone, though the kernels that it calls are compiled into it. It also
trusts whatever it reads, and lets every process that misses compile for itself.
"""

import contextlib
import hashlib
import os
import pickle
import uuid
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from filelock import FileLock

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_LONGEST_WAIT = 60  # seconds, for another process that is compiling


def cache_on_disk(dispatcher: Any) -> None:
    """Leaves the dispatcher without a cache if no folder is writable, or if numba is not built as we expect."""
    try:
        from numba.core.caching import FunctionCache
        from numba.core.compiler_lock import global_compiler_lock
        from numba.core.runtime import rtsys
        from numba.core.serialize import dumps

        numbas = FunctionCache(dispatcher.py_func)
        index_key, load_overload, save_overload = numbas._index_key, numbas._load_overload, numbas.save_overload
        load_or_compile, codegen, start_allocator = dispatcher.compile, dispatcher.targetctx.codegen, rtsys.initialize
        files = KernelFiles(Path(numbas.cache_path), dispatcher.py_func, dumps)
    except (ImportError, AttributeError, TypeError, RuntimeError):
        return
    if not hasattr(numbas, "_cache_file") or not hasattr(dispatcher, "_cache"):
        return

    def compile_once(signature: Any) -> Any:
        """Whoever waited for the lock finds the kernel on disk."""
        is_stored = files.path(index_key(signature, codegen())).exists()
        with global_compiler_lock, contextlib.nullcontext() if is_stored else _alone_in(files.folder):
            return load_or_compile(signature)

    def load(signature: Any, context: Any) -> Any:
        """numba's own would first import its whole compiler, where machine code needs only the allocator."""
        start_allocator(context)
        return load_overload(signature, context)

    def save(*arguments: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk costs only time
            save_overload(*arguments)

    numbas._cache_file, numbas.load_overload, numbas.save_overload = files, load, save
    dispatcher._cache, dispatcher.compile = numbas, compile_once


class KernelFiles:
    """One kernel's files, each named by all that went into it and headed by a checksum."""

    def __init__(self, folder: Path, function: Any, dumps: Callable[[Any], bytes]) -> None:
        self.folder, self._dumps = folder, dumps
        self._kernel = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        self._sources = _hash_of_sources(Path(function.__code__.co_filename).parent, function.__module__.count("."))

    def path(self, key: Any) -> Path:
        """The key holds the argument types and the processor."""
        tools = (numba.__version__, np.__version__, numba.config.PYVERSION)
        variant = hashlib.sha256(repr((key, tools)).encode()).hexdigest()[:16]
        return self.folder / f"{self._kernel}-{self._sources}-{variant}.kernel"

    def load(self, key: Any) -> Any:
        """None for a file that is missing or damaged, which is then compiled and written again."""
        with contextlib.suppress(OSError):
            stored = self.path(key).read_bytes()
            if hashlib.sha256(stored[_CHECKSUM_BYTES:]).digest() == stored[:_CHECKSUM_BYTES]:
                return pickle.loads(stored[_CHECKSUM_BYTES:])
        return None

    def save(self, key: Any, compiled: Any) -> None:
        data, partial = self._dumps(compiled), self.folder / f"{uuid.uuid4().hex}.partial"
        try:
            partial.write_bytes(hashlib.sha256(data).digest() + data)
            partial.replace(self.path(key))
        finally:
            partial.unlink(missing_ok=True)
        self._remove(keep=self._sources)

    def flush(self) -> None:
        self._remove(keep=None)

    def _remove(self, keep: str | None) -> None:
        for file in self.folder.glob(f"{self._kernel}-*.kernel"):
            if file.name.split("-")[1] != keep:
                file.unlink(missing_ok=True)


@cache
def _hash_of_sources(folder: Path, depth: int) -> str:
    """Of the whole package, since a kernel takes in constants and other kernels from anywhere in it."""
    if depth > 1:
        return _hash_of_sources(folder.parent, depth - 1)
    sources = [file.read_bytes() for file in sorted(folder.rglob("[!.]*.py"))]
    return hashlib.sha256(b"\0".join(sources)).hexdigest()[:16]


@contextlib.contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    """Files are replaced whole, so where the lock cannot be had it is safe to go on without."""
    lock = _lock(folder, os.getpid())
    with contextlib.ExitStack() as held:
        try:
            held.enter_context(lock)
        except (OSError, NotImplementedError):
            lock.timeout = 0  # its holder may be suspended, and is waited for only once
        yield


@cache
def _lock(folder: Path, process: int) -> FileLock:
    """One object, which a kernel can enter again for the kernels that it calls. A forked process needs its own."""
    return FileLock(folder / "kernels.lock", timeout=_LONGEST_WAIT)
