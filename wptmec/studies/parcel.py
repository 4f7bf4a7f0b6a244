"""A sweep's points, packed for a process that has none of the user's files."""

import pickle
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module

from threadpoolctl import threadpool_limits

from simulator.errors import InputError
from wptmec.studies.manifest import our_code, user_objects
from wptmec.studies.sweep import Point, for_workers
from wptmec.studies.user_modules import Source, install, user_sources


@dataclass(frozen=True)
class Parcel:
    code: dict[str, str]
    sources: dict[str, Source]
    pickled: bytes

    @classmethod
    def of(cls, points: Sequence[Point]) -> "Parcel":
        import cloudpickle  # it sends a notebook's classes by value

        try:
            pickled = cloudpickle.dumps(for_workers(points))
        except Exception as error:
            raise InputError(
                f"A policy, harvester or scenario function cannot be sent to workers ({error}). "
                "Let it open what it needs in reset(), or run with one job."
            ) from None
        _, fingerprint = user_objects(points)
        return cls(our_code(), user_sources(fingerprint.modules), pickled)

    def open(self) -> list[Point]:
        if our_code() != self.code:
            theirs, ours = (
                "wptmec {wptmec} with code {code}".format(**each) for each in (our_code(), self.code)
            )
            raise InputError(
                f"A worker has {theirs}, but the sweep was started by {ours}. Install the same commit on "
                "every node, and restart the workers."
            )
        install(self.sources)
        try:
            return pickle.loads(self.pickled)
        except (Exception, SystemExit) as error:
            raise InputError(
                f"A worker could not load your code ({type(error).__name__}: {error}). "
                "Your Python files are sent to it, but the packages and data that they use must be there."
            ) from None


def one_blas_thread() -> threadpool_limits:
    """From now on, or within a `with`. More threads would fight over the cores, and could round otherwise."""
    import_module("scipy.linalg")  # only a library that is loaded can be limited
    return threadpool_limits(limits=1)
