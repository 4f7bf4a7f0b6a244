"""The explanation of an infeasible problem, on cases worked by hand."""

import numpy as np
import pytest

from policies.planner.labels import Labels
from policies.planner.proof.diagnosis import why_infeasible
from policies.planner.solve import solve_problem
from simulator.errors import InfeasibleError, SolverError
from simulator.harvesters import TableHarvester
from tests.policies.planner.test_feasibility import problem_of

FIRST_SLOT_ONLY = np.array([[1.0], [0.0], [0.0]])
RADIO = {"user_max_frequency": 0, "server_capacitance": 0.0}
TDMA = RADIO | {"multiple_access": "tdma"}

CASES = {
    "user deadline": (
        problem_of([2, 0], uplink=0.0, user_deadline=1, max_transmit_power=5),
        r"would do is 8(\.001)? W\. There would be a plan without user_deadline\.",
    ),
    "circuit power": (
        problem_of([1, 0], **RADIO, radio_circuit_power=0.25, max_transmit_power=1.1),
        r"would do is 1\.251? W\. There would be a plan without radio_circuit_power\.",
    ),
    "half duplex": (
        problem_of([1, 0], **TDMA, half_duplex=True, max_transmit_power=2),
        r"half_duplex leaves for charging\. .* would do is 2\.989 W\. .* without half_duplex\.",
    ),
    "shared airtime": (
        problem_of([[1, 1], [0, 0]], **TDMA, harvester=TableHarvester([0, 1.2], [0, 1.2])),
        r'any transmit power: .* airtime that they share\. .* multiple_access = "tdma", the harvester',
    ),
    "saturation": (
        problem_of([0, 2], harvester=TableHarvester([0, 3], [0, 3]), max_transmit_power=100),
        r"any transmit power: the harvester saturates .* user 0 .* without the harvester's saturation\.",
    ),
    "leakage": (
        problem_of([0, 0, 2], downlink=FIRST_SLOT_ONLY, battery_capacity=10, battery_leak_rate=1.0),
        r"stored energy of user 0 .* lower battery_leak_rate\. .*: battery_capacity, battery_leak_rate\.",
    ),
    "ambient power": (
        problem_of([0, 0, 2], downlink=0.0, state={"ambient": np.full((3, 1), 2.0)}),
        r"any transmit power: the stored and ambient energy of user 0 does not last",
    ),
    "no energy before the deadline": (
        problem_of([1, 0, 0], downlink=FIRST_SLOT_ONLY[::-1], user_deadline=2),
        r"user 0 .* no energy.* user_deadline|user 0 .* user_deadline.* no energy",
    ),
    "tree": (
        problem_of([0, 1, 3], state={"parent": np.array([-1, 0, 0])}, max_transmit_power=13),
        "in some future",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_cause_and_the_remedies_are_named(case):
    problem, words = CASES[case]
    with pytest.raises(InfeasibleError, match=words):
        solve_problem(problem)
    assert solve_problem(problem.changed(penalty=1e3)).status == "optimal"


def test_a_solver_that_fails_is_not_taken_to_show_that_no_power_would_do():
    def fail(problem):
        raise SolverError("no answer")

    message = why_infeasible(CASES["user deadline"][0], Labels(), fail)
    assert message == "No plan exists: the users harvest too little under max_transmit_power = 5 W."
