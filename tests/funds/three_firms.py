"""Three firms in two currencies. A reports in dollars and B in euros; C reports nothing, and is like B."""

import pandas as pd

from tests.markets import as_traded

DAYS = pd.bdate_range("2021-12-01", "2023-12-29")
DAY = "2023-12-29"
# A costs 100 dollars until the end of 2022, and 200 after. A euro buys 1.25 dollars in 2021, and 2 from 2022.
CLOSES = pd.DataFrame({"A": [100.0 if day.year < 2023 else 200.0 for day in DAYS], "B": 50.0, "C": 10.0}, DAYS)
FILES = {
    "p.csv": as_traded(CLOSES),
    "a.csv": "ticker,currency,sector\nA,USD,Energy\nB,EUR,Banks\nC,EUR,Banks\n",
    "fx.csv": pd.DataFrame(
        {"date": DAYS, "currency": "USD", "rate": [1.25 if day.year < 2022 else 2.0 for day in DAYS]}
    ),
    "e.csv": (
        "ticker,period_end,currency,Scope 1 (kt CO2e),scope2,scope3,Revenue (bn),evic\n"
        "A,2021-12-31,USD,0.9,200,2500,0.125,500\nA,2022-12-31,USD,0.8,200,3000,0.2,1000\n"
        "B,2021-12-31,EUR,0.03,20,50,0.05,100\nB,2022-12-31,EUR,0.01,30,60,0.05,200\n"
    ),
    "m.csv": "ticker,oil_revenue,weapons,norms_violation,women_on_board\nA,5%,no,yes,0.2\nB,0,yes,no,0.5\nC,0,,no,\n",
    # Worth 2, 1, 0.5 and 0.5 million euros on the day.
    "h.csv": "date,ticker,shares\n"
    + "".join(f"{day},A,20000\n{day},B,20000\n" for day in ("2022-12-01", "2023-03-01", "2023-06-01"))
    + "".join(
        f"{day},A,20000\n{day},B,20000\n{day},C,50000\n{day},CASH,500000\n" for day in ("2023-09-01", "2023-12-01")
    ),
}
SETTINGS = {
    "currency": "EUR",
    "stages": ["disclosures"],
    "checks": {"stale_price_days": 1000, "daily_jump": 2},
    "sources": [
        {"kind": "prices", "path": "p.csv"},
        {"kind": "assets", "path": "a.csv"},
        {"kind": "fx", "path": "fx.csv", "base": "EUR"},
        {"kind": "metrics", "provider": "own", "path": "e.csv", "lag_months": 4},
        {"kind": "metrics", "provider": "own", "path": "m.csv", "date": "2022-01-03", "lapse_months": 60},
    ],
    "mandates": {"fund": {"holdings": "h.csv"}},
}


def figures(project, view, portfolio="fund"):
    return project.query(f"FROM latest_{view} WHERE portfolio = '{portfolio}'").set_index("metric")
