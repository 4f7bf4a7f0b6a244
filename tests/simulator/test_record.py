"""The record's tables, and rebuilding it from what was stored."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from simulator.result import COLUMNS, FIGURES, Record, restore_record
from simulator.simulation import Simulation
from simulator.violations import Violation
from tests.simulator.worlds import tight, wild

FIRST_RELEASE = (
    "arrivals requested_local requested_offload local offload local_energy offload_energy harvested overflow "
    "queue battery cpu_frequency requested_server server server_queue server_energy server_frequency "
    "transmit_power"
)


def assert_same(restored, record):
    for column in COLUMNS:
        assert_array_equal(restored.columns[column.name], record.columns[column.name], err_msg=column.name)
    for figure in FIGURES:
        assert getattr(restored, figure.name) == getattr(record, figure.name)
    assert restored.applied.parts().keys() == record.applied.parts().keys()
    assert_allclose(restored.applied.covariance, record.applied.covariance, rtol=1e-9, atol=1e-9)
    assert restored.audit.books.imbalance == record.audit.books.imbalance


def test_the_table_names_exactly_what_is_recorded_and_documented():
    record = tight(slots=5, users=3).run()
    assert set(record.columns) == {column.name for column in COLUMNS}
    for column in COLUMNS:
        assert getattr(record, column.name).shape == ((5, 3) if column.per_user else (5,))
        assert f" {column.name}: " in Record.__doc__ and column.name in dir(record)
    assert " ".join(column.heading for column in COLUMNS).startswith(FIRST_RELEASE)
    with pytest.raises(AttributeError, match="no attribute 'queue'"):
        _ = record.queue


@pytest.mark.parametrize("seed", range(20))
def test_a_record_is_rebuilt_from_its_columns(seed):
    world = wild(seed)
    record = world.run(tolerance=1e-6)
    audit = record.audit
    stored = {"tolerance": audit.tolerance, "least_tolerance": audit.least_tolerance}
    restored = restore_record(
        world.system, world.trace, record.columns, world.plan, audit.violations, **stored
    )
    assert_same(restored, record)
    assert restored.audit.report() == audit.report()
    assert_same(pickle.loads(pickle.dumps(record)), record)


def test_a_record_of_the_first_release_is_rebuilt_with_the_covariances_that_were_sent():
    world = tight()
    world.plan.covariance[0, 0, 0] = math.nan
    world.plan.covariance[1, 0, 0] *= -1
    world.plan.covariance[2, 0, 1] *= 2
    world.plan.covariance[3] *= 1e6
    world.system = replace(world.system, max_transmit_power=1e9)
    record = world.run()
    old = {
        column.name: record.columns[column.name]
        for column in COLUMNS
        if column.heading in FIRST_RELEASE.split()
    }
    restored = restore_record(world.system, world.trace, old, world.plan, record.audit.violations)
    assert_same(restored, record)
    assert restored.audit.least_tolerance is None and restored.audit.advice == ""


def test_a_stored_violation_without_its_relative_excess_gets_an_estimate():
    assert Violation("task-causality", 0, 0, 5, 4, "bit", "", "bits").relative == 0.25
    assert Violation("deadline", 0, 0, 5, 4, "bit", "", "bits").relative == 0.2
    assert Violation("invalid-action", 0, 0, math.nan, 0, "bit", "", "local").relative == math.inf


def test_reprs_are_short():
    world = tight(slots=30, users=12)
    world.plan.local *= 2
    record, obs = world.run(), Simulation(world.system, world.trace).observe()
    unreadable = replace(world.plan.action(0), local=[[1], [1, 2]], server=None, airtime=np.ones(12))
    for thing in (
        record,
        record.audit,
        record.audit.books,
        world.plan,
        world.plan.action(0),
        unreadable,
        obs,
    ):
        assert len(repr(thing)) < 160
