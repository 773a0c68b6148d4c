"""This package computes carbon intensities, a fund's path of decarbonisation, and its disclosures. It is not public.

Its modules take two frames. ``firms`` has ``industry`` and ``sector`` by ticker. ``years`` has a row for each firm and
fiscal year, oldest first and numbered from 0, with these columns:

- ``ticker``, the year's end ``dated``, and ``is_current``, which holds until the year's emissions lapse.
- A column for each scope, in tonnes of CO2e. For ``impacts``, one for each of SFDR's other amounts instead.
- ``revenue``, ``evic`` (enterprise value including cash) and ``year_end_evic``, in millions of the fund's currency.
- For disclosures, the price's gross ``growth`` since the year's end, and what a ``euro`` was worth then.

Example:
    A path that falls by 7% a year allows 75% of its first intensity after four years.

    >>> import pandas as pd
    >>> from esgflow.models.carbon.path import CarbonPath
    >>> path = CarbonPath(base_date=pd.Timestamp("2020-12-31"), base_intensity=100.0, fiscal_year=2019)
    >>> round(path.ceiling(pd.Timestamp("2024-12-31"), yearly_cut=0.07, adjusts=True), 1)
    74.8
"""
