"""One made-up account in the layout of each broker. tests/tables/resaving.py has the notation.

It has 200 shares of XYZ at 100, is short 2 calls at 100, and is long 3 puts at 97.5. The options
expire on 2027-03-19 and are for 100 shares each.
"""

# ruff: noqa: E501

from typing import NamedTuple


class Broker(NamedTuple):
    text: str
    others: tuple[str, ...] = ()  # the statuses of the rows that are none of the three
    dated: bool = False  # a title, footer or column gives 2027-01-14
    hours_to_close: float = 0  # from the time of day beside that


NOTHING = "not a position"
SCHWAB = '"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","Asset Type",\n'

BROKERS = {
    "Schwab": Broker(
        '"Positions for account Individual ...123 as of 10:06 AM ET, 2027/01/14"\n\n'
        + SCHWAB
        + """"XYZ","XYZ TOTAL MARKET CORP","200","100.00","$20,000.00","Equity",
"XYZ 03/19/2027 100.00 C","CALL XYZ CORP $100 EXP 03/19/27","-2","3.75","-$750.00","Option",
"XYZ 03/19/2027 97.50 P","PUT XYZ CORP$97.5 EXP 03/19/27","3","1.9","$570.00","Option",
"Cash & Cash Investments","--","--","--","$900.00","Cash and Money Market",
"Positions Total","","--","--","$20,720.00","--",
""",
        ("cash", "total"),
        dated=True,
        hours_to_close=5 + 54 / 60,
    ),
    "Schwab, several accounts": Broker(
        '"Positions for All-Accounts as of 01:41 PM ET, 01/14/2027"\n\nRoth_IRA ...995\n'
        + SCHWAB
        + """"XYZ","XYZ CORP","200","$100.00","$20,000.00","Equity",
"SWVXX","VALUE ADVANTAGE MONEY","1,500","$1.00","$1,500.00","Cash and Money Market",
"Account Total","--","--","--","$21,500.00","--",

Individual ...123
"""
        + SCHWAB
        + """"XYZ 03/19/2027 100.00 C","CALL XYZ CORP $100 EXP 03/19/27","-2","3.75","($750.00)","Option",
"XYZ 03/19/2027 97.50 P","PUT XYZ CORP $97.5 EXP 03/19/27","3","1.9","$570.00","Option",
"Account Total","--","--","--","($180.00)","--",
""",
        ("cash", "total", NOTHING, "total"),
        dated=True,
        hours_to_close=2 + 19 / 60,
    ),
    "Fidelity": Broker(
        """Account Number,Account Name,Symbol,Description,Quantity,Last Price,Current Value,Type
Z1,Individual,SPAXX**,HELD IN MONEY MARKET,,,$1971.10,Cash,
Z1,Individual,XYZ,XYZ CORP,200,$100.00,$20000.00,Cash,
Z1,Individual," -XYZ270319C100",XYZ MAR 19 2027 $100 CALL,-2,$3.75,-$750.00,Margin,
Z1,Individual," -XYZ270319P97.5",XYZ MAR 19 2027 $97.50 PUT,3,$1.90,$570.00,Margin,
Z1,Individual,Pending Activity,,,,$-20.00,,

"These made-up figures are for you alone, and are no advice."

"Date downloaded Jan-14-2027 9:50 p.m ET"
""",
        ("cash", "cash", NOTHING, NOTHING),
        dated=True,
    ),
    "Interactive Brokers, portfolio page": Broker(
        """Financial Instrument,Days to Last Trading Day,Position,Last,Closing Impl. Vol. %,
XYZ,,200,C100.00,,
XYZ Mar19'27 100 CALL,64,'-2,C3.75,20.0%,
XYZ Mar19'27 97.5 PUT,64,3,1.9,20.0%,
USD CASH,,"5,000",,,
Total,,,,,
""",
        ("cash", "total"),
    ),
    "Interactive Brokers, account window": Broker(
        """Portfolio
Financial Instrument Description,Position,Currency,Market Price,Liquidate Last,Security Type
XYZ,200,USD,100.00,No,STK
XYZ    MAR2027 100 C [XYZ   270319C00100000 100],-2,USD,3.75,No,OPT
XYZ    MAR2027 97.5 P [XYZ   270319P00097500 100],3,USD,1.9,No,OPT
"""
    ),
    "Interactive Brokers, activity statement": Broker(
        """Statement,Header,Field Name,Field Value
Statement,Data,Period,"January 1, 2027 - January 14, 2027"
Open Positions,Header,DataDiscriminator,Asset Category,Symbol,Quantity,Mult,Close Price,Value
Open Positions,Data,Summary,Stocks,XYZ,200,1,100.00,20000
Open Positions,Data,Lot,Stocks,XYZ,200,1,100.00,20000
Open Positions,Total,,Stocks,,,,,20000
Open Positions,Header,DataDiscriminator,Asset Category,Symbol,Quantity,Mult,Close Price,Value
Open Positions,Data,Summary,Equity and Index Options,XYZ 19MAR27 100 C,-2,100,3.75,-750
Open Positions,Data,Summary,Equity and Index Options,XYZ 19MAR27 97.5 P,3,100,1.9,570
Open Positions,Total,,Equity and Index Options,,,,,-180
Trades,Header,DataDiscriminator,Asset Category,Symbol,Date/Time,Quantity,T. Price
Trades,Data,Order,Stocks,XYZ,"2027-01-05, 10:00:00",200,99
Financial Instrument Information,Header,Symbol,Multiplier,Expiry,Type,Strike
Financial Instrument Information,Data,XYZ   270319C00100000,100,{E:%Y-%m-%d},C,100
""",
        (NOTHING, "total", "total"),
    ),
    "Interactive Brokers, Flex": Broker(
        """ClientAccountID,AssetClass,Symbol,UnderlyingSymbol,Expiry,Strike,Put/Call,ReportDate,Quantity,Multiplier,MarkPrice,Side,LevelOfDetail
U1,STK,XYZ,,,,,{D:%Y%m%d},200,1,100,Long,SUMMARY
U1,OPT,XYZ   270319C00100000,XYZ,{E:%Y%m%d},100,C,{D:%Y%m%d},-2,100,3.75,Short,SUMMARY
U1,OPT,XYZ   270319C00100000,XYZ,{E:%Y%m%d},100,C,{D:%Y%m%d},-2,100,3.75,Short,LOT
U1,OPT,XYZ   270319P00097500,XYZ,{E:%Y%m%d},97.5,P,{D:%Y%m%d},3,100,1.9,Long,SUMMARY
""",
        (NOTHING,),
        dated=True,
    ),
    "thinkorswim, positions": Broker(
        """Position Statement for 123 (ira) on 1/14/27 11:49:04

None
Instrument,Qty,Days,Trade Price,Mark,P/L Open
XYZ,,,,,$97.00
XYZ CORP COM,+200,,99.5,100.00,($18.00)
100 19 MAR 27 100 CALL,-2,64,3.5,3.75,$115.00
100 (Weeklys) 19 MAR 27 97.5 PUT,+3,64,2,1.9,$0.00

Cash & Sweep Vehicle,"$2,310.40"
OVERALL P/L YTD,$60.75
AVAILABLE DOLLARS,"$24,873.40"
""",
        (NOTHING, "cash", NOTHING, NOTHING),
        dated=True,
        hours_to_close=4 + 10 / 60 + 56 / 3600,
    ),
    "thinkorswim, account statement": Broker(
        """Account Statement for 123 (ira) since 1/14/27 through 1/14/27

Account Trade History
,Exec Time,Spread,Side,Qty,Symbol,Exp,Strike,Type,Price
,1/14/27 10:00:00,SINGLE,SELL,-2,XYZ,{E:%d %b %y},100,CALL,3.5

Equities
Symbol,Description,Qty,Trade Price,Mark,Mark Value
XYZ,XYZ Corp,+200,99.5,100.00,"$20,000.00"
,OVERALL TOTALS,,,,"$20,000.00"

Options
Symbol,Option Code,Exp,Strike,Type,Qty,Trade Price,Mark,Mark Value
XYZ,XYZ270319C100,{E:%d %b %y},100,CALL,-2,3.5,3.75,($750.00)
XYZ,XYZ270319P97.5,{E:%d %b %y},97.5,PUT,+3,2,1.9,$570.00
,OVERALL TOTALS,,,,,,,($180.00)

Profits and Losses
Symbol,Description,P/L Open,Mark Value
XYZ,XYZ Corp,$97.00,"$19,820.00"
""",
        ("total", "total"),
    ),
    "E*TRADE": Broker(
        """Account Summary
Account,Net Account Value,Total Gain $
"Brokerage -0000",20720.00,-2.49

Filters applied:
Symbol,Security type(s),Sort by,Sort order,
,All,Symbol,Asc,

Symbol,Last Price $,Change %,Quantity,Price Paid $,Value $
XYZ,100.00,-3.20,200.0000,99.5,20000.0000
XYZ Mar 19 '27 $100 Call,3.75,0.00,-2.0000,3.5,-750.0000
XYZ Mar 19 '27 $97.50 Put,1.90,0.00,3.0000,2,570.0000
VMFXX,1.00,0.00,500.0000,1.00,500.0000
CASH,,,,,400.00,
TOTAL,,,,20119.00,20720.00,
Generated at Jan 14 2027 03:37 PM ET
""",
        ("cash", "cash", "total", NOTHING),
        dated=True,
        hours_to_close=23 / 60,
    ),
    "tastytrade": Broker(
        """Account,Symbol,Type,Quantity,Exp Date,DTE,Strike Price,Call/Put,Underlying Last Price,IV Rank
5W1,XYZ,STOCK,200,,,,,100.00,35.2
5W1,XYZ   270319C00100000,OPTION,-2,"{E:%b %d, %Y}",64d,100,Call,100.00,35.2
5W1,XYZ   270319P00097500,OPTION,3,"{E:%b %d, %Y}",64d,97.5,Put,100.00,35.2
"""
    ),
    "Vanguard": Broker(
        """Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,
1,XYZ CORP,XYZ,200,100,20000.5,
1,CALL XYZ CORP $100 EXP 03/19/27,XYZ 270319 C 100.00,-2,3.75,-750,
1,PUT XYZ CORP $97.5 EXP 03/19/27,XYZ 270319 P 97.50,3,1.9,570,
1,FEDERAL MONEY MARKET,VMFXX,515,1,515,


Account Number,Trade Date,Transaction Type,Investment Name,Symbol,Shares,Share Price,
1,{D:%Y-%m-%d},Buy,XYZ CORP,XYZ,200,99.5,
""",
        ("cash",),
    ),
    "moomoo": Broker(
        """Symbol,Name,Quantity,Current price,P/L Ratio,Today's Turnover,IV (options only)
XYZ270319C100,XYZ Covered Stock,2,96.25,-2.56%,0.00,--
XYZ,XYZ Corp,200,100.00,-2.27%,0.00,--
XYZ270319C100000,XYZ 270319 100.00C,-2,3.75,+13.64%,0.00,0.20
XYZ270319P97500,XYZ 270319 97.50P,3,1.9,+1.00%,0.00,0.20
""",
        (NOTHING,),
    ),
    "Alpaca": Broker(
        """symbol,asset_class,qty,side,avg_entry_price,current_price
XYZ,us_equity,200,long,99.5,100
XYZ270319C00100000,us_option,-2,short,3.5,3.75
XYZ270319P00097500,us_option,3,long,2,1.9
"""
    ),
    "Robinhood": Broker(
        """chain_symbol,type,option_type,strike_price,expiration_date,quantity,trade_value_multiplier,instrument_type,last_price
XYZ,long,,,,200.0000,,stock,100
XYZ,short,call,100.0000,{E:%Y-%m-%d},2.0000,100.0000,option,3.75
XYZ,long,put,97.5000,{E:%Y-%m-%d},3.0000,100.0000,option,1.9
"""
    ),
    "Questrade": Broker(
        """Equity Symbol,Equity Description,Asset Class,Quantity,Market Price
XYZ,XYZ CORP,STK,200,100
XYZ19Mar27C100.00,CALL XYZ 03/19/27 100 XYZ CORP,OPT,-2,3.75
XYZ19Mar27P97.50,PUT XYZ 03/19/27 97.50 XYZ CORP,OPT,3,1.9
"""
    ),
}
