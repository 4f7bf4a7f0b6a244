"""The former home of the tables of sweeps and of the paper."""

from wptmec.output.report.paper_tables import claims_text, paper_heading
from wptmec.output.report.sweep_tables import json_records, remarks, summary_text

__all__ = ["claims_text", "json_records", "paper_heading", "remarks", "summary_text"]
