"""This package measures a fund's track record against a benchmark, and finds where its active return came from.

Example:
    A fund gains 1% on its benchmark by holding more of the sector that did better.

    >>> import pandas as pd
    >>> from esgflow.models.records import brinson_fachler
    >>> fund = pd.DataFrame({"OIL": [0.4], "SUN": [0.6]})
    >>> benchmark = pd.DataFrame({"OIL": [0.5], "SUN": [0.5]})
    >>> returns = pd.DataFrame({"OIL": [-0.02], "SUN": [0.08]})
    >>> sectors = pd.Series({"OIL": "Energy", "SUN": "Utilities"})
    >>> allocation, selection = brinson_fachler(fund, benchmark, returns, sectors)
    >>> allocation.loc[0, ["Energy", "Utilities"]].round(4).to_dict()
    {'Energy': 0.005, 'Utilities': 0.005}
"""

from esgflow.models.records._luck import placebo_p_values, shuffle_by_size
from esgflow.models.records._measures import measure_record
from esgflow.models.records.attribution import brinson_fachler, link_effects

__all__ = ["brinson_fachler", "link_effects", "measure_record", "placebo_p_values", "shuffle_by_size"]
