"""The errors and warnings that users meet. Each message names the place and the remedy."""

import traceback
from collections.abc import Iterable
from difflib import get_close_matches


class WptmecError(Exception):
    """Base of every error that wptmec raises on purpose."""


class InputError(WptmecError, ValueError):
    """A file, key or argument cannot be used."""


class InfeasibleError(WptmecError):
    """No plan exists, and the message says why."""


class SolverError(WptmecError):
    """A plan may exist, but the solver could not prove one."""


class PolicyError(WptmecError):
    """A policy raised an exception. The message holds the slot and the policy's own traceback."""


class MachineError(WptmecError):
    """The computer failed, for example by running out of memory or disk. It says nothing about a policy."""


class ViolationError(WptmecError, AssertionError):
    """The audit found a violation; the message is its report."""


class WptmecWarning(UserWarning):
    """The run goes on, but its input or result deserves a look."""


class ImplausiblePowerWarning(WptmecWarning):
    """A scenario without a power limit asks for more than any real access point sends."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or all of them."""
    choices = sorted(known)
    nearest = get_close_matches(word.lower(), choices, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(choices)}."


def own_traceback(error: BaseException) -> str:
    """The traceback without the frame that caught it."""
    frames = error.__traceback__.tb_next if error.__traceback__ else None
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()
