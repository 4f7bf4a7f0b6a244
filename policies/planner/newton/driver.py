"""Runs the method: by the cheaper elimination, and again with more care."""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from policies.planner import model
from policies.planner.guess import Guess
from policies.planner.model.pattern import Layout
from policies.planner.model.program import Tables
from policies.planner.newton.arrays import Workspace, empty_workspace
from policies.planner.newton.method import CORRECTING, FINISHED, Strategy, iterate
from policies.planner.problem import Problem
from policies.planner.proof.prices import tidy
from policies.planner.size import BY_SLOT, elimination_orders
from policies.planner.solution import Candidate
from simulator import progress

_BOLD = Strategy(
    tolerance=1e-8,
    strictness=1.0,
    start=1.0,
    beam_weight=20.0,
    fraction=0.96,
    price_fraction=0.9,
    last_fraction=0.99,
    floor=0.5,
    centring=0.0,
    most_centring=0.25,
    bend=1.0,
    split=3e-4,
    free=0.0,
    stiffness=1e-9,
    growth=2.0,
    patience=120,
)
_WARY = _BOLD._replace(strictness=1e3, price_fraction=0.8, last_fraction=0.0, most_centring=1.0, growth=1.0)
_WARY = _WARY._replace(split=math.inf, free=math.inf)
STRATEGIES = [
    _BOLD,
    _WARY._replace(tolerance=1e-9, start=10.0, fraction=0.9, centring=0.1, patience=300),
    _WARY._replace(start=100.0, fraction=0.8, floor=1.0, centring=0.3, bend=0.0, stiffness=0.0, patience=600),
    _WARY._replace(tolerance=1e-12, start=10.0, fraction=0.9, stiffness=1e-13, patience=300),
    # Free energy that nearly suffices leaves the cost far below the worth of the stores.
    _BOLD._replace(stiffness=1e-7),
    _BOLD._replace(stiffness=1e-5),
]
_LONG = 2e5  # slots × rows² in a program that may take long enough for the user to wait on it


def candidates(
    problem: Problem, guess: Guess, gap: float, features: Sequence[Any] = model.FEATURES
) -> Iterator[Candidate]:
    """Answers, each from a more careful run than the last, for as long as the caller is not content."""
    horizon = len(problem.parent) if problem.is_chain else problem.probability.sum()
    for order in elimination_orders(problem):
        for how in STRATEGIES:
            if gap > 1e-7:
                how = how._replace(tolerance=how.tolerance * gap / 1e-7)
            if horizon > 100:  # stores grow with the horizon, and must be able to move that far
                how = how._replace(stiffness=how.stiffness * 100 / horizon)
            if order != BY_SLOT:  # it loses more digits, and needs stiffer stores
                how = how._replace(stiffness=10 * how.stiffness)
            layout, tables = model.state(problem, guess, features)
            space = empty_workspace(
                layout.pattern, problem.downlink.shape, order == BY_SLOT, not problem.is_chain
            )
            if len(problem.parent) * len(layout.owners) ** 2 >= _LONG:
                _watch(partial(_run, layout, tables, how, space, order), space.state[0])
            else:
                _run(layout, tables, how, space, order)
            plan, prices = model.read(problem, layout, space.answer.x, space.answer.y, space.answer.Q)
            yield Candidate(plan, tidy(problem, prices), space.state["iteration"].item())


def _run(layout: Layout, tables: Tables, how: Strategy, space: Workspace, order: str) -> None:
    iterate(layout.pattern, tables, how, space)
    if order == BY_SLOT:
        return
    from policies.planner.newton.by_user import ByUser  # SciPy is slow to import

    state = space.state[0]
    system = ByUser(layout, tables, space, state)
    with np.errstate(all="ignore"):
        while state["phase"] != FINISHED:
            if state["phase"] != CORRECTING:
                system.factorise()
            system.solve()
            iterate(layout.pattern, tables, how, space)


def _watch(run: Callable[[], None], state: Any) -> None:
    """Runs in another thread, so that this one can answer Ctrl-C and show the progress on a terminal."""
    from concurrent.futures import Future, wait

    from tqdm import tqdm

    done: Future[None] = Future()

    def work() -> None:
        try:
            run()
            done.set_result(None)
        except BaseException as error:
            done.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    hidden, delay = not progress.owns_a_terminal(), progress.QUIET_SECONDS
    layout = "Solving: step {n}, {elapsed}{postfix}"
    try:
        with tqdm(bar_format=layout, delay=delay, disable=hidden, leave=False, miniters=0) as bar:
            while not wait([done], timeout=0.2).done:
                bar.set_postfix_str(f"estimated gap {state['error']:.0e}", refresh=False)
                bar.update(state["iteration"] - bar.n)
    finally:
        state["interrupted"] = True
    done.result()
