"""A digest of Python objects that is the same in the next process, which their pickles are not."""

import dis
import hashlib
import sys
from collections.abc import Iterator
from functools import cached_property
from pathlib import PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_PLAIN = (type(None), bool, int, float, complex, str, bytes, PurePath)
_BOOKKEEPING = {
    "_abc_impl",
    "__dict__",
    "__weakref__",
    "__doc__",
    "__module__",
    "__firstlineno__",
    "__slotnames__",
}


class Fingerprint:
    """Walks objects down to what can be imported, and notes its `names` and the `modules` that hold it."""

    def __init__(self) -> None:
        self.modules: set[str] = set()
        self.names: set[str] = set()
        self._open: set[int] = set()
        self._known: dict[int, tuple[Any, str]] = {}  # the object is held, so that its id is not reused

    def __call__(self, thing: Any) -> str:
        if isinstance(thing, _PLAIN):
            self.modules.add(type(thing).__module__)
            self.names.add(type(thing).__name__)
            return repr(thing)
        if id(thing) in self._open:
            return "cycle"
        if id(thing) not in self._known:
            self._open.add(id(thing))
            parts = [self(part) for part in self._parts(thing)]
            self._open.remove(id(thing))
            parts = sorted(parts) if type(thing) in (set, frozenset) else parts
            self._known[id(thing)] = thing, hashlib.sha256(ascii(parts).encode()).hexdigest()
        return self._known[id(thing)][1]

    def _parts(self, thing: Any) -> list[Any]:
        if type(thing) in (list, tuple, set, frozenset):
            return list(thing)
        if type(thing) is dict:
            return list(thing.items())
        if isinstance(thing, ModuleType):
            self.modules.add(thing.__name__)
            return [thing.__name__]
        if isinstance(thing, CodeType):
            steps = dis.get_instructions(thing)
            self.modules.update(step.argval for step in steps if step.opname == "IMPORT_NAME")
            self.names.update(thing.co_names)
            return [thing.co_code, thing.co_consts, thing.co_names]
        if isinstance(thing, type | FunctionType):
            return self._definition(thing)
        if isinstance(thing, staticmethod | classmethod):
            return [thing.__func__]
        if isinstance(thing, property | cached_property):
            return [thing.fget if isinstance(thing, property) else thing.func]
        try:
            return self._state(thing)
        except Exception:  # a lock, an open file: nothing that decides a result
            return [type(thing)]

    def _definition(self, thing: Any) -> list[Any]:
        module, name = thing.__module__, thing.__qualname__
        if module != "__main__" and module in sys.modules:
            self.modules.add(module)
            self.names.add(name.partition(".")[0])
            if "<" not in name:
                return [name]
        if isinstance(thing, type):
            members = {key: value for key, value in sorted(vars(thing).items()) if key not in _BOOKKEEPING}
            return [name, thing.__bases__, members]
        used = {key: thing.__globals__[key] for key in _names(thing.__code__) if key in thing.__globals__}
        cells = [cell.cell_contents for cell in thing.__closure__ or ()]
        return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, cells, used]

    def _state(self, thing: Any) -> list[Any]:
        if hasattr(thing, "__array__") and not (array := np.asarray(thing)).dtype.hasobject:
            return [str(array.dtype), array.shape, hashlib.sha256(array.tobytes()).digest()]
        reduced = thing.__reduce_ex__(4)
        if isinstance(reduced, str):  # pickled by name, as a cached function is
            return [getattr(thing, "__wrapped__", reduced)]
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _names(code: CodeType) -> Iterator[str]:
    """The globals that the code reads."""
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
