"""How the audit reads."""

import math

import numpy as np
import pytest

from simulator.audit import Audit, Books
from simulator.queues import Queue
from simulator.trace import Trace
from simulator.user import User
from tests.simulator.worlds import by_hand, tight


def test_a_clean_audit_says_so():
    assert (
        str(tight().run().audit)
        == "The audit is clean: no violations, and the books close. The tolerance is 1e-09."
    )


def test_the_report_leads_with_the_first_cause_and_groups_what_follows():
    world = by_hand(
        arrivals=[[4, 1], [0, 0], [0, 0]],
        local=[[0, 1], [0, 0], [0, 2]],
        offload=[[4, 0], [0, 0], [0, 0]],
        server=[0, 4, 0],
        harvest=[[3, 9], [0, 0], [0, 0]],
    )
    with pytest.raises(AssertionError) as raised:
        world.run().audit.assert_clean()
    assert str(raised.value).splitlines() == [
        "The audit found 4 violations from 2 causes. The tolerance is 1e-09. "
        "The first violation is the worst.",
        "First cause: energy-causality at slot 0, user 0: more energy than is stored "
        "(requested 15 J, available 3 J, excess 12 J, relative 4)",
        "  then server-causality at slot 1, AP: more bits than were offloaded before this slot "
        "(requested 4 bit, available 2 bit, excess 2 bit, relative 1)",
        "  then deadline at slot 2, user 0: bits are left in the queue "
        "(due 4 bit, done 2 bit, excess 2 bit, relative 0.5)",
        "Also: task-causality at slot 2, user 1: more bits than are waiting "
        "(requested 2 bit, available 0 bit, excess 2 bit, relative 2)",
        "No tolerance would pass this plan.",
    ]


def test_a_request_that_drains_the_queue_and_the_battery_is_one_cause():
    world = by_hand([4, 0], local=[9, 2], harvest=[27, 0])
    ((cause, followers),) = world.run().audit.causes()
    assert cause.kind == "task-causality"
    assert {follower.kind for follower in followers} == {"energy-causality", "task-causality", "deadline"}


def test_offloading_in_the_last_slot_is_a_cause_of_its_own():
    world = by_hand([[1, 0], [0, 1]], local=0, offload=[[2, 0], [0, 1]], server=[0, 1])
    assert "Also: deadline at slot 1, AP: bits offloaded in the last slot come too late" in str(
        world.run().audit
    )


def test_a_long_report_is_cut_short_but_the_list_is_whole():
    audit = by_hand(np.ones((30, 20)), local=1, harvest=0).run().audit
    lines = audit.report().splitlines()
    assert len(audit.violations) == 31 * 20
    assert lines[0].startswith("The audit found 620 violations from 20 causes.")
    assert lines[6] == "  and 26 more: deadline, energy-causality"
    assert lines[-2] == "And 12 more causes." and len(lines) == 51


def test_users_are_named_without_their_control_characters():
    world = by_hand([1], local=0)
    world.trace = Trace([[1]], [[[1]]], [[1]], ["a\x1b[2J\nb"])
    assert r"user 0 (a\x1b[2J\nb)" in world.run().audit.report()


@pytest.mark.parametrize("account", range(3))
@pytest.mark.parametrize("share", [1e-8, -1e-8, math.nan])
def test_books_that_do_not_close_fail_the_audit(account, share):
    shares = np.zeros(3)
    shares[account] = share
    audit = Audit([], Books(shares[:1], shares[1:2], shares[2]))
    with pytest.raises(AssertionError, match=r"^The books do not close"):
        audit.assert_clean()


@pytest.mark.parametrize(("owner", "method"), [(User, "_pay"), (Queue, "admit"), (Queue, "take")])
def test_the_books_catch_a_fault_in_the_simulator_itself(owner, method, monkeypatch):
    right = getattr(owner, method)
    monkeypatch.setattr(owner, method, lambda self, amount, *rest: right(self, 0.5 * amount, *rest))
    assert not tight().run().audit.books.closed
