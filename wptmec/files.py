"""Traces and plans in files. The extension chooses the format."""

from scenarios.files.plans import read_plan, write_plan
from scenarios.files.traces import read_trace, write_trace

__all__ = ["read_plan", "read_trace", "write_plan", "write_trace"]
