"""This package builds the tab Tonight, which is the operator's: what needs action, the funds, and their orders."""

from esgflow.report.tonight._actions import actions
from esgflow.report.tonight._overview import overview

__all__ = ["actions", "overview"]
