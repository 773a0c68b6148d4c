"""One made-up account in the layouts of real brokers: 1,000 ALDR at 9.85, 20 BRK-B at 400, and 500 in cash."""

# ruff: noqa: E501
import pytest

from esgflow.errors import InputError

PRICED = "Symbol,Description,Quantity,Price,Value\nA,Alder,10,5,50\n"
BROKERS = {
    "Schwab": """\
"Positions for account Personal ...123 as of 07:28 PM ET, 2023/06/04"

"Symbol","Description","Qty (Quantity)","Price","Price Chng % (Price Change %)","Mkt Val (Market Value)","Cost Basis","% of Acct (% of Account)","Security Type",
"ALDR","ALDER CASH COWS","1,000","$9.85","0.5%","$9,850.00","$9,000.00","53.7%","Equity",
"BRK/B","TOTAL BIRCH","20","$400.00","-0.1%","$8,000.00","N/A","43.6%","Equity",
"Cash & Cash Investments","--","--","--","--","$500.00","--","2.7%","Cash and Money Market",
"Account Total","--","--","--","--","$18,350.00","$9,000.00","--","--",
""",
    "Schwab, all accounts": """\
"Positions for All-Accounts as of 07:28 PM ET, 06/04/2023"

"Individual ...123"
"Symbol","Description","Quantity","Price","Market Value","Security Type"
"ALDR","ALDER","600","$9.85","$5,910.00","Equity"
"Cash & Cash Investments","--","--","--","-$100.00","Cash and Money Market"
"Account Total","--","--","--","$5,810.00","--"

"Roth IRA ...456"
"Symbol","Description","Quantity","Price","Market Value","Security Type"
"ALDR","ALDER","400","$9.85","$3,940.00","Equity"
"BRK/B","BIRCH","20","$400.00","$8,000.00","Equity"
"Cash & Cash Investments","--","--","--","$600.00","Cash and Money Market"
"Account Total","--","--","--","$12,540.00","--"
""",
    "Fidelity": """\
\ufeffAccount Number,Account Name,Symbol,Description,Quantity,Last Price,Last Price Change,Current Value,Percent Of Account,Type
Z1,Individual,SPAXX**,HELD IN MONEY MARKET,,,,$525.00,2.86%,Cash,
Z1,Individual,ALDR,ALDER INC,1000,$9.85,+$0.25,$9850.00,53.68%,Cash,
Z1,Individual,BRK.B,BIRCH INC,20,$400.00,-$1.00,$8000.00,43.60%,Margin,
Z1,Individual,Pending Activity,,,,$-25.00,,,,

"The figures in this file are for information only, as of 1.00 in the afternoon."

"Date downloaded Jul-31-2026 at 8:24 p.m ET"
""",
    "Vanguard": """\
Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,
111,ALDER INC,ALDR,1000,9.85,9850,
111,VANGUARD FEDERAL MONEY MARKET,VMFXX,500,1,500,

222,BIRCH INC,BRK B,20,400,8000,


Account Number,Trade Date,Settlement Date,Transaction Type,Investment Name,Symbol,Shares,Share Price,Principal Amount,
111,2023-05-01,2023-05-03,Buy,ALDER INC,ALDR,100,9.5,-950,
111,2023-05-01,2023-05-03,Sweep out,CASH,VMFXX,0,1,950,
""",
    "Interactive Brokers": """\
Statement,Header,Field Name,Field Value
Statement,Data,Period,"January 1, 2025 - December 31, 2025"
Net Asset Value,Header,Asset Class,Prior Total,Current Total
Net Asset Value,Data,Cash ,77,500
Cash Report,Header,Currency Summary,Currency,Total,Securities,Futures
Cash Report,Data,Starting Cash,Base Currency Summary,77,77,0
Cash Report,Data,Ending Cash,Base Currency Summary,500,500,0
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Cost Price,Cost Basis,Close Price,Value
Open Positions,Data,Summary,Stocks,USD,ALDR,1000,1,9,9000,9.85,9850
Open Positions,Data,Lot,Stocks,USD,ALDR,1000,1,9,9000,9.85,9850
Open Positions,Data,Summary,Stocks,USD,BRK B,20,1,300,6000,400,8000
Open Positions,Total,,Stocks,USD,,,,,15000,,17850
Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Date/Time,Quantity,T. Price,Proceeds
Trades,Data,Order,Stocks,USD,ALDR,"2025-03-03, 10:00:00",1000,9,-9000
""",
    "E*TRADE": """\
Account Summary
Account,Net Account Value,Total Gain $,Cash Purchasing Power
Brokerage -1234,18350.00,2850.00,1000.00

View Summary - All Positions
Filters applied:
Symbol,Security type(s),Sort by,Sort order,
,All,Symbol,Asc,

Symbol,Last Price $,Change $,Change %,Quantity,Price Paid $,Total Gain $,Value $
ALDR,9.85,0.10,0.11,1000.0000,9.00,850.0000,9850.0000
BRK.B,400.00,0.10,0.11,20.0000,300.00,2000.0000,8000.0000
CASH,,,,,,,500.00,
TOTAL,,,,,15000.00,2850.00,18350.00,
Generated at Jun 21 2026 03:37 PM ET
""",
    "Merrill": """\
Exported on: 07/31/2026 08:48 PM ET

"Symbol " ,"Description" ,"Quantity" ,"Price" ,"Day's Price $ Chg % Chg" ,"Value"
"ALDR" ,"ALDER INC" ,"1,000" ,"$9.85" ,"+$0.19 +0.20%" ,"$9,850.00"
"BRK.B" ,"BIRCH INC" ,"20" ,"$400.00" ,"+$0.19 +0.20%" ,"$8,000.00"
"Balances" ,"" ,"" ,"" ,"" ,""
"Money accounts" ,"ML DIRECT DEPOSIT PROGRM" ,"500" ,"$1.00" ,"$0.00 0.00%" ,"$500.00"
"Total" ,"" ,"" ,"" ," " ,"$18,350.00"
""",
    "DEGIRO": """\
Product,Symbol/ISIN,Amount,Closing,Local value,,Value in EUR
CASH & CASH FUND & FTX CASH (EUR),,,,EUR,"500,00","500,00"
ALDER NV,ALDR,1000,"9,85",EUR,"9850,00","9850,00"
BIRCH NV,BRK-B,20,"400,00",EUR,"8000,00","8000,00"
""",
    "Hargreaves Lansdown": """\
HL Stocks & Shares ISA
Spreadsheet created at,18-09-2026 19:11
Stock value:,"17,850.00"
Total cash:,"500.00"

Code,Stock,Units held,Price (pence),Value (£),Cost (£),Gain/loss (%)
ALDR,Alder plc,"1,000","985","9,850.00","9,000.00",9.44
BRK-B,Birch plc,"20","40,000","8,000.00","6,000.00",33.33
,Totals,,,"17,850.00","15,000.00",19.00
""".encode("cp1252"),
    "a custodian": """\
Portfolio;As Of Date;Security ID;Security Name;Asset Class;Long/Short;Shares/Par;Market Price;Market Value (USD)
F1;28.06.2024;ALDR UW;Alder;Equity;L;1.000;9,85;9.850,00
F1;28.06.2024;BRK/B UN;Birch;Equity;L;20;400,00;8.000,00
F1;28.06.2024;USD;US Dollar;Cash;L;700;1,00;700,00
F1;;;Overdraft;;;;;(200,00)
""",
}


@pytest.mark.parametrize("broker", BROKERS)
def test_a_brokers_file_gives_the_right_worth_with_no_settings(read, broker):
    rows = read(BROKERS[broker], "holdings").set_index("ticker")
    assert rows["shares"].to_dict() == {"ALDR": 1000, "BRK-B": 20, "CASH": 500}
    assert rows["shares"] @ rows["price"] == pytest.approx(18_350)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("ticker,shares,Long/Short\nA,5,L\nB,5,S", "'B', which is held short"),
        ("ticker,shares\nA,(5)", "'A', which is held short"),
        ("ticker,shares,value\nA,5,50\nBond fund,,70", "'Bond fund', with no number of shares"),
        ("ticker,shares,Betrag\nA,5,50.00\nGuthaben,,70.00", "'Guthaben', with no number of shares"),
        ("ticker,shares\nA,5\nB,", "'B', with no number of shares"),
        ("ticker,shares\nA,5\n,7", "no identifier"),
        ("ticker,shares\nA,5\nA,5", "row 3.*'A', a second time"),
        ("ticker,shares\nA,1,200", "row 2 has more cells"),
        ("ticker,shares,price,value\nA,50,10,50", "not its shares times its price"),
        ("ticker,shares,value\nA,5,50\nTotal,,90", "as a total, but the rows add up to 50"),
        ("ticker,shares,currency\nA,5,USD\nB,5,EUR", "amounts in EUR and USD"),
        ("ticker,shares,type\nA,5,Call Option", "which is no stock"),
        ("Action,ticker,shares\nBuy,A,5", "seems to list transactions"),
        ("ticker,shares,as of\nA,5,2024-06-28\nB,5,2024-06-28\nC,5,2024-06-27", "list different positions"),
        *(
            (f"ticker,quantity,{header}\nA,5,{long}\nB,5,{short}", "row 3.*'B', which is held short.\\s")
            for header, long, short in (
                ("Position", "Long", "Short"),
                ("Position Side", "L", "S"),
                ("Account Type", "Cash", "Short"),
                ("Short?", "N", "Y"),
                ("Side", "L", "SS"),
                ("Origin", "LONG", "SHORT_SELL"),
            )
        ),
        ("ticker,shares\nA,5\nShort positions\nticker,shares\nB,5", "'B', which is held short"),
        ("ticker,shares,Type\nA,5,Buy", "seems to list transactions"),
        (PRICED + "Margin loan,,,,20", "sounds like a debt"),
        (PRICED + "Cash and equivalents,,,,30\nSweep,,,,10\nMoney market,,,,20", "the same cash twice"),
        (PRICED + "Available cash,,,,30\nSettled cash,,,,10", "the same cash twice"),
        (PRICED + "Cash USD,,,,30\nCash (JPY),,,,1000", "amounts in JPY and USD"),
        ("ticker,shares,price\nA,5,$3\nB,5,€4", "amounts in"),
        ("account,date,ticker,shares\n1,2024-06-27,A,5\n2,2024-06-28,A,7", "list different positions"),
        ("date,ticker,shares\n2024-06-27,CASH,5\n2024-06-28,A,7", "list different positions"),
        ("ticker,shares,currency\nAAA,10,EUR\nCASH,500,EUR\nCASH,90000,HUF\n", "amounts in EUR and HUF"),
    ],
)
def test_an_amount_is_never_dropped_or_misread_in_silence(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, "holdings")


def test_accounts_and_lots_add_up_and_each_date_stands_alone(read):
    accounts = read("account,ticker,shares\n1,A,100\n2,A,100\n", "holdings")
    assert accounts["shares"].to_list() == [200] and accounts.attrs["found"] == ["accounts"]
    assert read("ticker,qty,Date Acquired\nA,1,2020-01-02\nA,2,2021-01-04\n", "holdings")["shares"].to_list() == [3]
    dated = "date,ticker,shares\n2024-01-02,CASH,9\n2024-01-03,A,1\n2024-01-04,A,1\n2024-01-04,B,2\n"
    assert len(read(dated, "holdings")) == 4


def test_stocks_that_sound_like_cash_stay_stocks(read):
    content = (
        "ticker,name,shares,price\nFCFS,First Cash,5,\nUSD,Semiconductor fund,5,40\nCASH,Pathward,5,60\nCash,,7,\n"
    )
    assert set(read(content, "holdings")["ticker"]) == {"FCFS", "USD", "CASH (stock)", "CASH"}


@pytest.mark.parametrize(
    ("content", "others"),
    [
        (PRICED + "SUM,Summit,4,2,8", {"SUM": 4}),
        ("ticker,shares\nA,10\nSUM,10", {"SUM": 10}),
        (PRICED + "TOTAL SE,Oil,4,2,8", {"TOTAL SE": 4}),
        (PRICED + "Liquidity Services Inc,,4,2,8", {"Liquidity Services Inc": 4}),
        ("ticker,shares\nA,10\nB,4\nTOTAL,14", {"B": 4}),
        (PRICED + "Cash,,,,5000.00-", {"CASH": -5000}),
        (PRICED + "Cash,,,,500.00 DR", {"CASH": -500}),
        (PRICED + "Cash,,,500,", {"CASH": 500}),
        (PRICED + "Cash,,1,500,500", {"CASH": 500}),
        ("ticker,shares,Weight,Betrag\nA,10,0.1,50\nCash,,0.9,450", {"CASH": 450}),
        (PRICED + '"Cash balance: $1,500.00"', {"CASH": 1500}),
        ("Cash and equivalents: 70.00\n" + PRICED, {"CASH": 70}),
        (PRICED + "Cash,,,,500\nCash available to trade,,,,450\nSettled cash,,,,400", {"CASH": 500}),
        (PRICED + "Available cash,,,,500\nSettled cash,,,,500", {"CASH": 500}),
        (PRICED + "Cash,,,,500\nSecurities and cash,,,,550", {"CASH": 500}),
        (PRICED + "B,,10,5,50\nCash,,,,100", {"B": 10, "CASH": 100}),
        (PRICED + "B,,1,7,7\n,,,,57", {"B": 1}),
        (PRICED.replace("A,A", "STOCKS,,,,\nA,A") + "US DOLLAR,,,,9", {"CASH": 9}),
        (PRICED.replace("A,A", "Equities,,,,57\nA,A") + "B,,1,7,7\nCash,,,,3", {"B": 1, "CASH": 3}),
        (PRICED + "OLD,,0,0,0\nBUST,,10,0,0", {}),
        ("ticker,shares,price,Asset Class\nA,10,5,Equity\nQACDS,300,1,Cash", {"CASH": 300}),
        ("ticker,shares,Term\nA,10,Short", {}),
    ],
)
def test_each_row_is_a_position_or_cash_or_a_sum_and_counts_once(read, content, others):
    assert read(content, "holdings").set_index("ticker")["shares"].to_dict() == {"A": 10, **others}


def test_a_price_beside_a_date_of_purchase_does_not_value_the_fund(read):
    content = "ticker,qty,Price,Date Acquired\nA,1,9,2020-01-02\n"
    assert (
        read(content, "holdings")["price"].isna().all() and "what was paid" in read(content, "holdings").attrs["said"]
    )
    assert read(content, "holdings", columns={"price": "Price"})["price"].to_list() == [9]


def test_a_total_that_adds_up_the_prices_too_is_no_position(read):
    rows = read("ticker,quantity,price\nAAA,1200,10.5\nBBB,30,1250.25\nTotal,1230,1260.75\n", "holdings")
    assert list(rows["ticker"]) == ["AAA", "BBB"]


@pytest.mark.parametrize(("unit", "price"), [("GBP", 5), ("GBp", 0.05), ("GBX", 0.05), ("pence", 0.05)])
def test_pounds_in_a_header_are_not_pence(read, unit, price):
    assert read(f"ticker,shares,Price ({unit})\nAAA,10,5\nBBB,20,5\n", "holdings")["price"].to_list() == [price] * 2
