"""Traces, plans and harvester curves in files."""

from scenarios.files.harvester_table import read_harvester
from scenarios.files.plans import read_plan, write_plan
from scenarios.files.traces import read_trace, write_trace

__all__ = ["read_harvester", "read_plan", "read_trace", "write_plan", "write_trace"]
