"""Spoils the optimal plan in one slot, and checks that the audit says where.

python examples/assert_violation.py
"""

import wptmec

scenario = wptmec.load("paper-quiet-end", seed=1)
plan = wptmec.solve(scenario).plan
wptmec.simulate(scenario, wptmec.Replay(plan)).audit.assert_clean()

plan.local[3, 1] += 5e6  # more bits than user 1 has received by slot 3
audit = wptmec.simulate(scenario, wptmec.Replay(plan)).audit

first = audit.violations[0]
assert (first.kind, first.slot, first.user) == ("task-causality", 3, 1)
try:
    audit.assert_clean()  # under pytest, this fails the test with the report
except AssertionError as report:
    print(report)
