"""Vendors save a world in their own ways. A fault changes what they know, or how they write it."""

import pandas as pd

from tests.twin.reference import Reference
from tests.twin.world import MONTH_ENDS, NACE, RECORD_START, SCOPES, TONIGHT

# Each choice has its plainest value first.
STYLES = {
    "prices": ("both", "adjusted", "yahoo", "raw", "crsp"),
    "fx": ("ecb", "pairs", "per_hundred"),
    "index": ("plain", "ishares", "values", "bloomberg", "market_cap"),
    "caps": ("millions", "thousands", "local"),
    "ratings": ("ticker", "isin", "local_and_isin", "bloomberg"),
    "emissions": ("plain", "kilotonnes", "msek", "reporting_currency", "two_part_scope3"),
    "holdings": ("plain", "broker", "isin"),
}
# Drawn apart from those, so that a new one leaves every seed's world as it was.
LATER_STYLES = {
    "combine_scores": ("mean", "standardised"),
    "rating_dates": ("published", "period_end"),
    "objective": ("track", "tilt", "green_brown"),
    "nace": ("class", "spreadsheet", "lseg", "revision_2_1"),
    "energy": ("gwh", "mwh"),
}
LIMITS = {"max_weight": 0.4, "min_esg_gain": 1, "carbon_cut": 0.1, "carbon_yearly_cut": 0.07, "scopes": [1, 2, 3]}
LIMITS |= {"min_share": {"aligned": 0.6}, "group_limits": {"sector": {"Utilities": [0.2, 0.6]}}}
NACE_STYLES = {
    "class": lambda letter, code: code,
    "spreadsheet": lambda letter, code: float(code),
    "lseg": lambda letter, code: f"Some activity (NACE) ({code})",
    "revision_2_1": lambda letter, code: letter + code,
}


class Vendors:
    """The frames hold what the vendors believe, by the true tickers. ``edits`` change the written frames, by file."""

    def __init__(self, world, style):
        truth = Reference(world)
        self.world, self.style, self.edits = world, style, {}
        self.closes = world.closes.copy()
        self.adjusted = truth.local_wealth * (world.closes / truth.local_wealth).ffill().iloc[-1]
        self.splits = _long(world.splits.where(world.splits != 1), "ratio")
        self.per_euro = world.per_euro.copy()
        self.caps, self.index = truth.caps.copy(), truth.index.copy()
        self.to_base = truth.to_base
        self.years = world.years.copy()
        self.held = pd.DataFrame({"shares": world.held, "price": world.closes.loc[world.held_on, world.held.index]})

    def scale_price(self, ticker, days, factor):
        self.closes.loc[days, ticker] *= factor
        self.adjusted.loc[days, ticker] *= factor

    def write(self):
        """Return the settings, and each file's text by its name."""
        files = [
            *(self._assets(), *self._prices(), self._fx(), self._caps(), *self._index()),
            *(self._ratings("north", 1), self._ratings("south", 10), self._emissions(), self._holdings()),
            self._conduct(),
        ]
        texts = {}
        for name, frame, _ in files:
            written = self.edits.get(name, lambda frame: frame)(frame)
            texts[name] = written if isinstance(written, str) else written.to_csv(index=False)
        mandate = {
            "objective": self.style["objective"],
            "start": RECORD_START.date(),
            "rebalance": "monthly",
            "cost_bps": 0,
        }
        mandate |= {"exclude": [self.world.banned], "relax": ["carbon_yearly_cut"], **LIMITS}
        mandate["combine_scores"] = self.style["combine_scores"]
        settings = {
            "currency": self.world.base,
            "benchmark": "market_cap" if self.style["index"] == "market_cap" else "index",
            "stages": ["benchmarks", "mandates", "track_record", "disclosures", "signals"],
            "sources": [{"path": name, **source} for name, _, source in files],
            "mandates": {"fund": mandate},
        }
        return settings, texts

    def _about(self, tickers, fact):
        return [fact(self.world.stocks[ticker]) for ticker in tickers]

    def _identifiers(self, tickers, style):
        facts = {
            "ticker": {"ticker": lambda stock: stock.ticker},
            "isin": {"ISIN": lambda stock: stock.isin},
            "local_and_isin": {"Ticker": lambda stock: stock.local, "ISIN": lambda stock: stock.isin},
            "bloomberg": {"Ticker": lambda stock: f"{stock.local} {stock.exchange.bloomberg} Equity"},
        }
        return pd.DataFrame({header: self._about(tickers, fact) for header, fact in facts[style].items()})

    def _assets(self):
        rows = [
            {"ticker": ticker, "name": stock.firm, "issuer": stock.firm, "isin": stock.isin, "sector": stock.sector}
            | {"exchange": stock.exchange.mic, "currency": stock.exchange.quoted_in, "lot_size": stock.lot}
            | {"nace": NACE_STYLES[self.style["nace"]](*NACE[stock.sector][1:])}
            for ticker, stock in self.world.stocks.items()
        ]
        return "assets.csv", pd.DataFrame(rows), {"kind": "assets"}

    def _prices(self):
        style, world, source = self.style["prices"], self.world, {"kind": "prices"}
        columns = {"adj_close": self.adjusted.round(4), "close": self.closes.round(4)}
        if style == "adjusted":
            del columns["close"]
        elif style == "yahoo":  # whose close allows for later splits
            closes = self.closes * world.splits.cumprod() / world.splits.prod()
            columns = {"Adj Close": self.adjusted.round(4), "Close": closes.round(4)}
        elif style == "raw":
            columns = {"close": self.closes.round(4), "dividend": world.dividends.round(4)}
            source |= {"columns": {"dividend": "dividend"}, "adjusted": False}
        elif style == "crsp":
            returns = self.adjusted / self.adjusted.ffill().shift() - 1
            columns = {"PRC": self.closes.round(4), "RET": returns.round(6)}
        frames = {name: frame.stack() for name, frame in columns.items()}
        rows = pd.DataFrame(frames).dropna(subset=next(iter(frames))).rename_axis(["date", "ticker"]).reset_index()
        splits = self.splits.assign(ratio=self.splits["ratio"].round(6))
        if style == "yahoo":
            rows = rows.merge(splits.rename(columns={"ratio": "Stock Splits"}), how="left").fillna({"Stock Splits": 0})
        yield "prices.csv", rows, source
        if style != "yahoo" and len(splits):
            yield "splits.csv", splits, {"kind": "splits"}

    def _fx(self):
        rates, base, source = self.per_euro.rename_axis("date"), self.world.base, {"kind": "fx"}
        if self.style["fx"] == "ecb":
            return "fx.csv", rates.drop(columns="EUR").round(5)[::-1].reset_index(), source | {"base": "EUR"}
        rates = rates.div(rates[base], axis=0).drop(columns=base)
        if self.style["fx"] == "pairs":
            return "fx.csv", rates.add_prefix(f"{base}/").round(5).reset_index(), source
        rows = _long(1 / rates, "rate").rename(columns={"ticker": "currency"})
        rows["units"] = rows["currency"].map({"JPY": 100}).fillna(1).astype(int)
        rows["rate"] = (rows["rate"] * rows["units"]).round(5)
        return "fx.csv", rows, source | {"base": base, "inverted": True}

    def _caps(self):
        style, source = self.style["caps"], {"kind": "market_caps"}
        if style == "local":
            rows = _long(self.caps / self.to_base.loc[MONTH_ENDS], "market_cap").round({"market_cap": 1})
            return "caps.csv", rows.assign(currency=self._about(rows["ticker"], _quoted_in)), source
        rows = _long((self.caps * (1000 if style == "thousands" else 1)).round(1), "market_cap")
        source |= {"currency": self.world.base} | ({"multiplier": 0.001} if style == "thousands" else {})
        return "caps.csv", rows, source

    def _index(self):
        style, rows = self.style["index"], _long(self.index, "weight")
        tickers, values = rows["ticker"], (3e9 * rows["weight"]).round(2)
        if style == "bloomberg":
            rows = self._identifiers(tickers, style).assign(Date=rows["date"], Weight=100 * rows["weight"])
        elif style == "values":
            rows = self._identifiers(tickers, "isin").assign(Date=rows["date"], **{"Market Value": values})
        elif style == "ishares":
            shares = 100 * rows["weight"] / rows.groupby("date")["weight"].transform("sum")
            rows = pd.DataFrame(
                {
                    "Date": rows["date"],
                    "Ticker": self._about(tickers, lambda stock: stock.local),
                    "Name": self._about(tickers, lambda stock: stock.firm.upper()),
                    "Asset Class": "Equity",
                    "Market Value": values,
                    "Weight (%)": shares.round(2),
                    "Exchange": self._about(tickers, lambda stock: stock.exchange.name),
                    "Currency": self.world.base,
                    "Market Currency": self._about(tickers, lambda stock: stock.exchange.currency),
                }
            )
        if style != "market_cap":
            yield "index.csv", rows.round({"weight": 7}), {"kind": "benchmark", "name": "index"}

    def _for_firms(self, firms, style):
        """A vendor of facts about firms lists each under one of its classes."""
        tickers = {stock.firm: ticker for ticker, stock in self.world.stocks.items()}
        return self._identifiers([tickers[firm] for firm in firms], style)

    def _ratings(self, rater, divisor):
        scores = self.world.scores[rater]
        rows = self._for_firms(scores.index, self.style["ratings"])
        rows = rows.assign(**{self.style["rating_dates"]: "2023-10-31"}, esg=scores.to_numpy() / divisor)
        return f"{rater}.csv", rows, {"kind": "ratings", "provider": rater, "scale": f"0-{100 // divisor}"}

    def _emissions(self):
        style, years, source = self.style["emissions"], self.years, {"kind": "metrics", "provider": "carbon"}
        rows = self._for_firms(years["firm"], self.style["ratings"]).join(years[["period_end", "published"]])
        rates = self.world.per_euro.reindex(years["period_end"], method="ffill").set_axis(years.index)
        crowns = years[["revenue", "evic"]].mul(rates["SEK"] / rates["USD"], axis=0)
        columns = dict(years[SCOPES].items())
        if style == "kilotonnes":
            columns = {f"Scope {scope[-1]} (kt CO2e)": tonnes / 1000 for scope, tonnes in columns.items()}
            columns |= {"Revenue (USD bn)": years["revenue"] / 1000, "EVIC (USD bn)": years["evic"] / 1000}
        elif style == "msek":
            columns |= {"Revenue (MSEK)": crowns["revenue"], "EVIC (TSEK)": 1000 * crowns["evic"]}
        elif style == "reporting_currency":
            columns |= {"Reporting currency": "SEK", "Revenue (m)": crowns["revenue"], "EVIC (USD m)": years["evic"]}
        else:
            columns |= dict(years[["revenue", "evic"]].items())
            source |= {"currency": "USD"}
        if style == "two_part_scope3":
            whole = columns.pop("scope3")
            columns |= {"Scope 3 (upstream)": 0.25 * whole, "Scope 3 (downstream)": 0.75 * whole}
        header, size = {"gwh": ("energy_consumption", 1), "mwh": ("Energy consumption (MWh)", 1000)}[
            self.style["energy"]
        ]
        columns |= {header: size * years["energy_consumption"], "hazardous_waste": years["hazardous_waste"]}
        return "emissions.csv", rows.join(pd.DataFrame(columns, years.index).round(5)), source

    def _conduct(self):
        facts = self.world.conduct.reset_index(drop=True).assign(published="2023-10-31")
        rows = self._for_firms(self.world.conduct.index, self.style["ratings"]).join(facts)
        return "conduct.csv", rows, {"kind": "metrics", "provider": "conduct"}

    def _holdings(self):
        style, world, held = self.style["holdings"], self.world, self.held
        rows = self._identifiers(held.index, "isin" if style == "isin" else "ticker")
        cash = {rows.columns[0]: "CASH", "shares": world.cash}
        rows["shares"] = held["shares"].to_numpy()
        if style == "broker":
            rows = rows.assign(price=held["price"].round(4).to_numpy(), currency=self._about(held.index, _quoted_in))
            cash |= {"price": 1, "currency": world.base}
        rows = pd.concat([rows, pd.DataFrame([cash])], ignore_index=True)
        if world.held_on != TONIGHT or style == "broker":
            rows["date"] = world.held_on
        return "holdings.csv", rows, {"kind": "holdings", "mandate": "fund"}


def _quoted_in(stock):
    return stock.exchange.quoted_in


def _long(frame, name):
    return frame.stack().dropna().rename_axis(["date", "ticker"]).reset_index(name=name)
