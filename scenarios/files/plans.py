"""Plans in files."""

from pathlib import Path

from scenarios.files.npz import read_npz, write_npz
from simulator.errors import InputError
from simulator.plan import PLAN_PARTS, Plan


def read_plan(path: Path, shape: tuple[int, int, int] | None = None) -> Plan:
    """`shape` is the scenario's (slots, users, antennas), which the plan must fit."""
    arrays = read_npz(path)
    try:
        plan = Plan(*(arrays[name] for name in PLAN_PARTS))
        if shape is not None:
            plan.check_shape(*shape)
    except KeyError as error:
        raise InputError(f"{path} has no {error}. A plan needs {', '.join(PLAN_PARTS)}.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return plan


def write_plan(plan: Plan, path: Path) -> None:
    write_npz(path, {name: getattr(plan, name) for name in PLAN_PARTS})
