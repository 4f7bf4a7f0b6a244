"""Keeps the planner's machine code on disk, in the folder that Numba chooses.

Numba's own files have no checksum, and it raises an error whenever one cannot be read or written. Here a
damaged file counts as absent and is written again, and code that cannot be stored is used from memory.
"""

import hashlib
import os
import pickle
import re
import sys
import uuid
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.serialize import dumps

from simulator.errors import MachineError

Dispatcher = TypeVar("Dispatcher")

# Numba's cache notices a change to a function's own file, but not to those of the functions it calls.
_SOURCES = [path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py"))]
_COMPILED = [
    source for source in _SOURCES if re.search(rb"planner\.compiled import|NamedTuple|numba", source)
]
_VERSION = hashlib.sha256(b"".join(_COMPILED)).hexdigest()[:10]
_VERSIONED_FILE = re.compile(r".*_([0-9a-f]{10})-\d+\.py\d+.*\.(nbi|nbc|tmp)")
_LONGEST_WAIT = 300.0  # seconds; after that, a process stops waiting for another and compiles for itself


def keep_on_disk(dispatcher: Dispatcher) -> Dispatcher:
    """Gives a Numba function this cache. Processes that start together then share one compilation."""
    jitted: Any = dispatcher
    function, compile_alone = jitted.py_func, jitted.compile
    with suppress(RuntimeError, OSError):  # neither the package's folder nor the user's cache can be written
        jitted._cache = _Cache(function)

    def compile_in_turn(signature: Any) -> Any:
        try:
            # Numba's lock comes first in every thread, so that no two threads wait for each other.
            with global_compiler_lock, ExitStack() as locks:
                if isinstance(jitted._cache, _Cache):
                    jitted._cache.lock_unless_stored(signature, jitted.targetctx, locks)
                return compile_alone(signature)
        except (OSError, MemoryError) as error:
            raise MachineError(
                f"The solver could not be compiled: {str(error) or 'out of memory'}. "
                "Check that this computer has free memory and disk space."
            ) from error

    jitted.compile = compile_in_turn
    return dispatcher


class _Cache(FunctionCache):
    def __init__(self, function: Any) -> None:
        function.__qualname__ += f"_{_VERSION}"
        super().__init__(function)
        self._cache_file = _CheckedFiles(Path(self.cache_path), self._impl.filename_base)
        self._lock_path = Path(self.cache_path, f"{function.__module__}.{function.__name__}.lock")

    def lock_unless_stored(self, signature: Any, context: Any, locks: ExitStack) -> None:
        if self._cache_file.intact_code(self._index_key(signature, context.codegen())) is None:
            from filelock import FileLock  # slow to import, and most runs need no lock

            with suppress(OSError, NotImplementedError):  # without the lock, the work is only done twice
                locks.enter_context(FileLock(self._lock_path, timeout=_LONGEST_WAIT, is_singleton=True))

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # intact code that this installation cannot load is compiled again too
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError as error:
            _say_once(
                f"The compiled solver cannot be stored ({error.strerror}), so the next run compiles again. "
                "Set NUMBA_CACHE_DIR to a folder that can be written."
            )


class _CheckedFiles:
    """One file for each signature and processor: a checksum, and then the code. There is no index."""

    def __init__(self, folder: Path, name: str) -> None:
        self.folder, self.name = folder, name

    def intact_code(self, key: Any) -> bytes | None:
        try:
            stored = self._path(key).read_bytes()
        except OSError:
            return None
        checksum, code = stored[:32], stored[32:]
        return code if checksum == _checksum(key, code) else None

    def load(self, key: Any) -> Any:
        code = self.intact_code(key)
        return code and pickle.loads(code)

    def save(self, key: Any, compiled: Any) -> None:
        self._remove_other_versions()
        path, code = self._path(key), dumps(compiled)
        partial = path.with_suffix(f".{uuid.uuid4().hex[:8]}.tmp")
        try:
            partial.write_bytes(_checksum(key, code) + code)
            os.replace(partial, path)
        finally:
            partial.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self.folder.glob(f"{self.name}.*.nbc"):
            path.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        return self.folder / f"{self.name}.{hashlib.sha256(repr(key).encode()).hexdigest()[:12]}.nbc"

    def _remove_other_versions(self) -> None:
        for path in self.folder.iterdir():
            if (match := _VERSIONED_FILE.fullmatch(path.name)) and match[1] != _VERSION:
                with suppress(OSError):
                    path.unlink()


def _checksum(key: Any, code: bytes) -> bytes:
    return hashlib.sha256(repr((numba.__version__, key)).encode() + code).digest()


@cache
def _say_once(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
