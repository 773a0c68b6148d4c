"""This module lists what vendors call their columns, for each kind of source.

Each role has its names in one string, in small letters and without spaces or punctuation. Earlier names win over later.
"""

from esgflow.reference.climate import SHARES

# A firm keeps the first kind for life. The second kind may change with its share.
FIRM_IDS = (
    "permno lpermno permid gvkey issuerid companyid entityid factsetid ciqid fsymid permaticker securityid permco"
)
SECURITY_IDS = "isin issuerisin isincode cusip issuercusip sedol issuersedol figi ncusip cik"
_TICKER = (
    "ticker symbol tickersymbol tic issuerticker companyticker identifier identifierric instrument stock ric isin "
    f"security asset id code permno bloomberg {SECURITY_IDS} {FIRM_IDS}"
)
# What a row may claim about its stock, beside its identifier. CRSP's ncusip is a past number, and so claims nothing.
CLAIMS = {
    "isin": "isin issuerisin isincode",
    "cusip": "cusip issuercusip cusipcode",
    "sedol": "sedol issuersedol sedolcode",
    "ric": "ric identifierric riccode",
    "bloomberg": "bloomberg bloombergticker bbg bbgticker",
    "exchange": "mic exchangemic exchange exchangename primaryexchange listingexchange stockexchange börse bourse "
    "borsa bolsa beurs exchangecode exch primarymic operatingmic börsenplatz handelsplatz placedecotation",
    "listing_currency": "marketcurrency tradingcurrency listingcurrency quotecurrency localcurrency marktwährung",
    "currency": "currency ccy currencycode pricecurrency currencyprimary währung valuta devise",
    "country": "country location countrycode issuercntrydomicile domicile standort",
    "name": "name securityname companyname issuername companycommonname company holdingname nome nom nombre naam",
}
_DATE = (
    "date dates datetime timestamp tradedate datadate observationdate asof asofdate dlycaldt mthcaldt caldt day month "
    "time period"
)
RETURN = (
    "return returns simplereturn totalreturn ret dlyret mthret dailyreturn monthlyreturn returnpct returnpercent "
    "trt1m logreturn logreturns logret lnreturn lnret"
)
DELISTING = "dlret delret delistingreturn delistreturn delistret delistingret"
ADJUSTED = (
    "adjclose adjustedclose closeadj adjustedprice adjprice adjustedclosingprice adjustedcloseprice adjcloseprice "
    "closeadjusted adjusted totalreturnindex totreturnindex"
)
PRICES = {
    "ticker": _TICKER,
    "date": _DATE,
    "price": f"{ADJUSTED} price prices",
    "close": "close closelast closeprice closingprice pxlast lastprice last prc dlyprc mthprc prccd prccm value",
    "return": RETURN,
    "delisting": DELISTING,
    "dividend": "dividend dividends divcash dividendamount divamt exdividend div",
    "split": "stocksplits split splits splitfactor splitratio splitcoefficient",
    "divisor": "ajexdi ajexm cfacpr",
    "reinvestment": "trfd trfm",
    "volume": "volume dlyvol cshtrd pxvolume totalvolume tradingvolume sharevolume",
}


def _pillar(*names: str, extra: str) -> str:
    endings = ("", "score", "pillarscore", "pillar", "riskscore", "risk", "rating", "grade", "dimension", "riskrating")
    return " ".join(name + ending for name in names for ending in endings) + f" {extra}"


_RELEASE = {
    "ticker": _TICKER,
    "published": "published publishedon publisheddate datepublished publicationdate releasedate knownon",
    "period_end": "periodend periodenddate fiscalyearend fiscalperiodend",
    "year": "year fiscalyear fy fyear assessmentyear reportingyear",
    "date": f"{_DATE} ratingdate scoredate",
}


def _scope(number: int, extra: str) -> str:
    forms = ("scope{}", "scope{}emissions", "ghgscope{}", "co2scope{}", "carbonemissionsscope{}", "emissionsscope{}")
    return " ".join(form.format(number) for form in forms) + f" {extra}"


KNOWN_METRICS = {
    "scope1": _scope(1, "co2equivalentemissionsdirectscope1 trco2directscope1 enerdp024"),
    "scope2": _scope(2, "co2equivalentemissionsindirectscope2 trco2indirectscope2 enerdp025"),
    "scope3": _scope(3, "co2equivalentemissionsindirectscope3 trco2indirectscope3 enerdp096"),
    "revenue": "revenue revenues totalrevenue sales netsales",
    "evic": "evic enterprisevalueincludingcash",
    "market_cap": "marketcap mktcap marketcapitalization marketcapitalisation companymarketcap",
    "debt": "debt totaldebt",
    **{name: name.replace("_", "") for name in SHARES},
}
RETURNS = {"ticker": _TICKER, "date": _DATE, "return": f"{RETURN} value", "delisting": DELISTING}
RATINGS = {
    **_RELEASE,
    "esg": _pillar(
        "esg",
        "totalesg",
        extra="tresgs tresgscore trtresgscore totalscore robecosamtotalstblyrank spglobalesgscore "
        "industryadjustedscore ivacompanyrating weightedaveragescore esgperformancescore performancescore "
        "esgratingoverall overallscore currentrri rri repriskrating rrr esgdisclosurescore total score rating",
    ),
    "environmental": _pillar(
        *("environmental", "environment", "env", "e"),
        extra="enscore trenvironmentpillarscore robecosamenvdimensionrank environdisclosurescore",
    ),
    "social": _pillar(
        *("social", "soc", "s"),
        extra="soscore trsocialpillarscore robecosamsocialdimensionrank socialdisclosurescore",
    ),
    "governance": _pillar(
        *("governance", "gov", "g"),
        extra="cgscore trgovernancepillarscore robecosamecondimensionrank governanceeconomicdimension "
        "economicgovernancedimension govncedisclosurescore",
    ),
}
METRICS = {**_RELEASE, **KNOWN_METRICS, "currency": "currency ccy reportingcurrency", "value": "value"}
FACTORS = {
    "date": _DATE,
    "mkt_rf": "mktrf",
    **{factor: factor for factor in ("smb", "hml", "rmw", "cma", "rf")},
    "series": "factor",
    "value": "value",
}
MACRO = {
    "date": _DATE.replace(" month", ""),
    "year": "year",
    "month": "month",
    "series": "series seriesid",
    "value": "value",
    "cape": "cape",
    "temperature": "anomaly monthlyanomaly",
}
ASSETS = {
    "ticker": "ticker symbol tickersymbol",
    "name": "name companyname companycommonname company security",
    "sector": "sector gicssector gicssectorname",
    "isin": "isin isincode",
    "cusip": "cusip cusipcode",
    "sedol": "sedol sedolcode",
    "ric": "ric identifierric",
    "bloomberg": "bloomberg bloombergticker bbg",
    "alias": "alias",
    "currency": "currency ccy tradingcurrency pricecurrency quotecurrency",
    "exchange": "mic exchangemic exchange primaryexchange",
    "country": "country countrycode",
    "industry": "industry gicsindustry gicsindustryname gicssubindustry",
    "nace": "nace nacecode nacesection naceclassification trnaceclassification naceclass nacedivision nacerev2 "
    "nacerev2code nacerev21 nacerev21code",
    "issuer": "issuer issuername",
    "lot_size": "lotsize roundlot boardlot",
}
BENCHMARK = {
    "ticker": f"{_TICKER} emittententicker",
    "date": _DATE,
    "weight": "weight weights indexweight benchmarkweight gewichtung gewicht weging peso ponderazione pondération",
    "market_value": "marketvalue mktval mktvalue basemarketvalue marketvaluebase marktwert",
    "type": "assetclass anlageklasse securitytype assettype instrumenttype type",
    "name": CLAIMS["name"],
}
FX = {
    "date": _DATE,
    "currency": "currency ccy quote quotecurrency pair",
    "base": "base basecurrency",
    "rate": "rate fxrate exchangerate value",
    "units": "units unit nominal quantity per",
}
MARKET_CAPS = {
    "ticker": _TICKER,
    "date": _DATE,
    "market_cap": "marketcap mktcap mcap marketcapitalization marketcapitalisation companymarketcap curmktcap "
    "marketvalue mv me cap value",
    "currency": "currency ccy",
}
SPLITS = {"ticker": _TICKER, "date": f"exdate {_DATE}", "ratio": f"ratio {PRICES['split']}"}
HOLDINGS = {
    "ticker": f"ticker symbol tickersymbol tic symbolisin symbolcusip stocksymbol securityid epic code {_TICKER} "
    "symboolisin",
    "date": "date asof asofdate positiondate holdingsdate valuationdate reportdate cobdate",
    "shares": "shares quantity units qty qtyquantity unitsheld sharesheld numberofshares noofshares sharespar "
    "sharesparvalue position holding nominal stück stückzahl anzahl aantal amount",
    "price": "price lastprice shareprice marketprice currentprice closeprice closingprice markprice unitprice "
    "close closing last kurs slotkoers koers",
    "value": "marketvalue mktval mktvalmarketvalue mktvalue currentvalue totalvalue positionvalue value "
    "marketvaluebase basemarketvalue kurswert wert waarde",
    "currency": "currency ccy currencyprimary pricecurrency localcurrency währung",
    "side": "side longshort longshortindicator ls direction positiontype",
    "type": "securitytype assettype assetclass assetcategory type",
    "account": "account accountnumber accountid clientaccountid accountno accountname",
    "fund": "fund fundname fundid portfolio portfolioname portfolioid",
    "lot": "lot lotid dateacquired acquired acquisitiondate opendate opendatetime purchasedate tradedate costbasis",
}
INSTRUCTIONS = {
    "ticker": _TICKER,
    "date": "date from effective effectivedate startdate start",
    "until": "until to enddate end expiry expires",
    "mandate": "mandate fund account portfolio",
    "action": "action instruction",
    "value": "value amount shares",
    "note": "note notes comment reason",
}
