"""The CVXPY model's own optimal value, before any repair or bound."""

import json

import numpy as np
import pytest

import wptmec
from policies.planner.cvxpy_model import Model
from policies.planner.cvxpy_units import estimated_units
from policies.planner.problem import make_problem
from simulator.harvesters import TableHarvester
from simulator.physics import Physics
from tests.policies.planner.test_feasibility import problem_of

FREE_SERVER = {"server_capacitance": 0.0}
RADIO_ONLY = FREE_SERVER | {"user_max_frequency": 0}
TDMA = {"multiple_access": "tdma"}
CURVE = TableHarvester([0, 2, 42], [0, 2, 22])


def solved(problem):
    model = Model(problem, estimated_units(problem))
    assert model.solve({}) == ""
    return model


def local(arrivals, **keys):
    return problem_of(arrivals, uplink=0.0, **keys)


def server(arrivals, **keys):
    return problem_of(arrivals, user_max_frequency=0, user_deadline=1, server_capacitance=1.0, **keys)


BY_HAND = {
    "user deadline": (local([4, 0, 0, 0], user_deadline=2), 2 * 2**3),
    "dropping": (local([5], drop_penalty=12.0), 2**3 + 3 * 12),
    "ambient power": (local([0, 2], state={"ambient": np.array([[3.0], [1.0]])}), 8 - 4),
    "leakage": (local([0, 2], downlink=np.array([[1.0], [0.0]]), battery_leak_rate=np.log(2)), 2 * 8),
    "table": (local([2], harvester=CURVE), 2 + 2 * 6),
    "least received": (local([2]).with_pieces([np.inf], [0.5], 3.0), 3 + 2 * 8),
    "circuit power": (problem_of([0.5, 0], **RADIO_ONLY, radio_circuit_power=1.0), np.e * np.log(2) / 2),
    "tdma": (problem_of([[1, 1], [0, 0]], **RADIO_ONLY, **TDMA), (2**2 - 1) / 2),  # one beam feeds both
    # Sending a bit in s = 1/2 takes 1.5 J, which 3 W bring in the other half. No longer s leaves enough.
    "half duplex": (problem_of([1, 0], **RADIO_ONLY, **TDMA, half_duplex=True, max_transmit_power=3), 1.5),
    "server deadline": (server([4, 0, 0, 0, 0], server_deadline=2), 15 + 2 * 2**3),
    "server bits due": (
        server(
            [0] * 4, server_deadline=3, state={"server_backlog": 5, "server_due_by": np.array([3.0, 3.0])}
        ),
        3**3 + 2,
    ),
    "backlog cost": (local([3]).changed(max_backlog=np.inf, backlog_cost=3.0), 1 + 2 * 3),
    "sending cost": (problem_of([2, 0], **RADIO_ONLY)._replace(sending_cost=5.0), 3 + 2 * 5),
    "charge target": (local([[0, 0]]).changed(charge_target=[2, 5], charge_value=[3, 0.5]), 2 + 3 * 0.5),
    "tree": (local([0, 1, 3], state={"parent": np.array([-1, 0, 0])}, battery_capacity=0), (1 + 27) / 2),
}


@pytest.mark.parametrize("feature", BY_HAND)
def test_each_feature_on_a_case_worked_by_hand(feature):
    problem, cost = BY_HAND[feature]
    assert solved(problem).cost == pytest.approx(cost, rel=1e-6)


def test_the_wider_references_and_the_tree(shared):
    folder = shared / "reference"
    cases = [
        (f"wider/{name}", case["system"], case["cost"])
        for name, case in json.loads((folder / "wider/costs.json").read_text()).items()
    ]
    for name, keys, cost in [*cases, ("tree", {}, np.load(folder / "tree.npz")["energy"])]:
        if table := keys.get("harvester"):
            keys["harvester"] = TableHarvester(table["received"], table["harvested"])
        data = dict(np.load(folder / f"{name}.npz"))
        data.pop("energy", None)
        physics = Physics(wptmec.System(**keys), data["arrivals"].shape[1])
        assert solved(make_problem(physics, **data)).cost == pytest.approx(cost, rel=1e-6), name
