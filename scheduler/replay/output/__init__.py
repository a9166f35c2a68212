"""Comparisons as text, as JSON and as a page, which carry the same facts, and their decisions."""

from scheduler.replay.output.decisions import DECISION_COLUMNS, render_decisions
from scheduler.replay.output.document import render_json
from scheduler.replay.output.report import render_report
from scheduler.replay.output.text import render_text

__all__ = ["DECISION_COLUMNS", "render_decisions", "render_json", "render_report", "render_text"]
