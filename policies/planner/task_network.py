"""Moved to `proof.feasibility`."""

from policies.planner.proof.feasibility import check_task_flow

__all__ = ["check_task_flow"]
