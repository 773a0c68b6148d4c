"""The HTML report, which is one file that works offline, and the export of orders. Internal."""

from esgflow.report._export import funds_to_export, orders, remarks, sheets
from esgflow.report._fund import Fund
from esgflow.report._page import render_report
from esgflow.report._results import LATER_FAILURES, Results
from esgflow.report._workbook import workbook

__all__ = [
    "LATER_FAILURES",
    "Fund",
    "Results",
    "funds_to_export",
    "orders",
    "remarks",
    "render_report",
    "sheets",
    "workbook",
]
