"""Comparisons as text, as JSON and as a page. All three carry the same facts."""

from scheduler.replay.output.document import render_json
from scheduler.replay.output.report import render_report
from scheduler.replay.output.text import render_text

__all__ = ["render_json", "render_report", "render_text"]
