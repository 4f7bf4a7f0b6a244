"""The docstrings are the reference: their examples run, and they name every parameter and field."""

import dataclasses
import doctest
import importlib
import inspect
import re
from pathlib import Path

import pytest

import wptmec
from policies.planner.solution import Prices
from simulator.audit import Audit, Books
from simulator.result import COLUMNS, Record
from simulator.violations import Violation
from wptmec.output.results import Failure
from wptmec.output.summary import Optimum

PACKAGES = ("wptmec", "scenarios", "policies", "simulator")
ROOT = Path(wptmec.__file__).parent.parent
WITH_EXAMPLES = sorted(
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for package in PACKAGES
    for path in (ROOT / package).rglob("*.py")
    if ">>> " in path.read_text(encoding="utf-8")
)


def is_ours(thing):
    return (getattr(thing, "__module__", None) or "").partition(".")[0] in PACKAGES


def public_things():
    modules = [wptmec, *(getattr(wptmec, name) for name in wptmec._SUBMODULES)]
    named = {
        f"{module.__name__}.{name}": getattr(module, name) for module in modules for name in module.__all__
    }
    named |= {kind.__name__: kind for kind in (Audit, Books, Failure, Optimum, Prices, Violation)}
    return {name: thing for name, thing in named.items() if callable(thing) and is_ours(thing)}


def unnamed(names, text):
    return [name for name in names if not name.startswith("_") and not re.search(rf"\b{name}\b", text or "")]


def parameters(function):
    return [name for name in inspect.signature(function).parameters if name not in ("self", "cls")]


def class_gaps(kind):
    """A member may be described where it is inherited from."""
    ours = [base for base in kind.__mro__ if is_ours(base)]
    text = "\n".join(filter(None, [*(base.__doc__ for base in ours), kind.__init__.__doc__]))
    if dataclasses.is_dataclass(kind):
        names = [field.name for field in dataclasses.fields(kind)]
    else:
        names = parameters(kind.__init__) if is_ours(kind.__init__) else []
    gaps = []
    for name in sorted({name for base in ours for name in vars(base) if not name.startswith("_")}):
        member = getattr(kind, name)
        if inspect.isroutine(member) or inspect.isdatadescriptor(member):
            own = inspect.getdoc(member)
            if not own:
                names.append(name)
            elif inspect.isfunction(member) and not inspect.signature(member).parameters.keys() <= {"self"}:
                described = "\n".join(inspect.getdoc(getattr(base, name, None)) or "" for base in ours)
                gaps += [f"{name}({key})" for key in unnamed(parameters(member), described)]
        else:
            names.append(name)
    return unnamed(dict.fromkeys(names), text) + gaps


@pytest.mark.parametrize(("name", "thing"), public_things().items(), ids=list(public_things()))
def test_every_public_parameter_and_field_is_named_in_its_docstring(name, thing):
    assert thing.__doc__ and not thing.__doc__.startswith(f"{thing.__name__}("), f"{name} has no docstring"
    gaps = class_gaps(thing) if inspect.isclass(thing) else unnamed(parameters(thing), thing.__doc__)
    assert gaps == []


def test_every_recorded_column_is_named_in_the_docstring():
    assert unnamed([column.name for column in COLUMNS], Record.__doc__) == []


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_print_what_they_show(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    failed, attempted = doctest.testmod(importlib.import_module(name), optionflags=flags, verbose=False)
    assert attempted and not failed
