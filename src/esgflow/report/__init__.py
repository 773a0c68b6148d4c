"""The HTML report: one file that works offline. Internal."""

from esgflow.report._page import render_report

__all__ = ["render_report"]
