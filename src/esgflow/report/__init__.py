"""The HTML report, which is one file that works offline, and the export of orders. Internal."""

from esgflow.report._doubts import LATER_FAILURES, NEWER_PRICES, fall_in_worth, missed_nights
from esgflow.report._export import funds_to_export, orders, remarks, sheets
from esgflow.report._fund import Fund
from esgflow.report._page import render_report
from esgflow.report._results import Results
from esgflow.report._workbook import workbook

__all__ = [
    "LATER_FAILURES",
    "NEWER_PRICES",
    "Fund",
    "Results",
    "fall_in_worth",
    "funds_to_export",
    "missed_nights",
    "orders",
    "remarks",
    "render_report",
    "sheets",
    "workbook",
]
