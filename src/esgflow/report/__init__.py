"""This package shows the published views: as one HTML page that works offline, and as an export of orders. Internal.

``tonight`` builds the first tab, ``funds`` each fund's, ``papers`` those of the papers, and ``export`` the orders and
the workbook. Each turns rows into blocks, which are tables and charts, for the page:

>>> import pandas as pd
>>> from esgflow.report._blocks import Column, table
>>> rows = pd.DataFrame({"sector": ["Energy", "Utilities"], "active": [-0.0125, 0.00001]})
>>> columns = {"sector": Column("Sector"), "active": Column("Active", "+.2%")}
>>> block = table("Sectors", "The fund's weight less the benchmark's.", rows, columns)
>>> [[cell.text for cell in row] for row in block.rows]
[['Energy', '-1.25%'], ['Utilities', '0.00%']]
"""

from esgflow.report._page import render_factsheet, render_report
from esgflow.report._periods import parse_period

__all__ = ["parse_period", "render_factsheet", "render_report"]
