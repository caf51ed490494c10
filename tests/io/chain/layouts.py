"""Four made-up contracts in the layout of each vendor. tests/tables/resaving.py has the notation.

They are calls and puts at 95 and 102.5 that expire on 2027-03-19, quoted on 2027-01-14 with the
underlying at 100.25.
"""

# ruff: noqa: E501

from typing import NamedTuple

QUOTES = [
    (95.0, True, 7.5, 7.7),
    (95.0, False, 1.5, 1.7),
    (102.5, True, 3.2, 3.4),
    (102.5, False, 4.7, 4.9),
]
SPOT = 100.25


class Layout(NamedTuple):
    text: str
    spot: bool = True
    as_of: str | None = "2027-01-14"
    options: dict | None = None
    scale: float = 1  # of every price and strike


def _fields(strike, call, bid, ask, scale=1):
    return {
        "k": f"{strike * scale:g}",
        "k1000": f"{1000 * strike:.0f}",
        "b": f"{bid * scale:.10g}",
        "a": f"{ask * scale:.10g}",
        "b9": f"{1e9 * bid:.0f}",
        "a9": f"{1e9 * ask:.0f}",
        "coin_b": f"{bid / SPOT:.14f}",
        "coin_a": f"{ask / SPOT:.14f}",
        "kk": f'"{strike * scale:,.2f}"',
        "kk_t": f"{strike:.2f}{'C' if call else 'P'}",
        "bb": f'"{bid * scale:,.2f}"',
        "aa": f'"{ask * scale:,.2f}"',
        "t": "C" if call else "P",
        "type": "call" if call else "put",
        "n": "0" if call else "1",
        "letter": "C" if call else "O",
        "occ": f"270319{'C' if call else 'P'}{1000 * strike:08.0f}",
    }


def _filled(line, fields):
    for name, value in fields.items():
        line = line.replace(f"<{name}>", value)
    return line


def long(head, line, foot="", scale=1, quotes=QUOTES, **facts):
    """A row for each contract."""
    lines = [_filled(line, _fields(*quote, scale)) for quote in quotes]
    return Layout("\n".join([head, *lines, foot]), scale=scale, **facts)


def wide(head, line, foot="", scale=1, **facts):
    """A row for each strike, with <b> for the call's bid and <B> for the put's."""
    lines = []
    for call, put in (QUOTES[:2], QUOTES[2:]):
        puts = {name.upper(): value for name, value in _fields(*put, scale).items()}
        lines.append(_filled(line, _fields(*call, scale) | puts))
    return Layout("\n".join([head, *lines, foot]), scale=scale, **facts)


E, D = "{E:%Y-%m-%d}", "{D:%Y-%m-%d}"
US_E, US_D = "{E:%m/%d/%Y}", "{D:%m/%d/%Y}"
ONE_EXPIRY = {"expiry": "2027-03-19"}
CBOE = "Expiration Date,Calls,Last Sale,Bid,Ask,IV,Strike,Puts,Last Sale,Bid,Ask,IV"
CBOE_LINE = "{E:%a %b %d %Y},XYZ<occ>,1,<b>,<a>,0.2,<k>,XYZ<OCC>,1,<B>,<A>,0.2"
YAHOO = "Contract Name,Last Trade Date (EST),Strike,Last Price,Bid,Ask,% Change,Volume"
YAHOO_LINE = 'XYZ<occ>,1/12/2027 3:59 PM,<k>,1,<b>,<a>,0.00%,"1,200"'

LAYOUTS = {
    "Cboe": wide(
        '\nMade-up Trust,Last: 100.25,Change:  -1.05\n"Date: January 14, 2027 at 3:05 PM EST",'
        f'Bid: 99.9,Ask: 100.1,Size: 1*4,"Volume: 1,234"\n{CBOE}',
        CBOE_LINE,
        as_of="2027-01-14 15:05",
    ),
    "Cboe, 2019": wide(
        f"XYZ (Made-up Trust),100.25,1.98\nJan 14 2027 @ 20:42 ET,Bid,0,Ask,0,Size,0x0\n{CBOE}",
        CBOE_LINE.replace("{E:%a %b %d %Y}", US_E),
        as_of="2027-01-14 20:42",
    ),
    "Cboe, 2010": wide(
        "XYZ (MADE-UP TRUST, SERIES 1),100.25,+0.89,\nJan 14 2027 @ 11:12 ET,\n"
        "Calls,Last Sale,Net,Bid,Ask,Vol,Open Int,Puts,Last Sale,Net,Bid,Ask,Vol,Open Int,",
        "27 Mar <k> (XYZ2719<letter><k>-E),0.0,0.0,<b>,<a>,0,0,"
        "27 Mar <k> (XYZ2719<LETTER><k>-E),0.0,0.0,<B>,<A>,0,0,",
        as_of="2027-01-14 11:12",
    ),
    "Cboe DataShop, end of day": long(
        "underlying_symbol,quote_date,root,expiration,strike,option_type,bid_size_1545,bid_1545,"
        "ask_1545,underlying_bid_1545,underlying_ask_1545,bid_eod,ask_eod,underlying_bid_eod",
        f"XYZ,{D},XYZ,{E},<k>,<t>,10,<b>,<a>,100.2,100.3,1,2,99",
        as_of="2027-01-14 15:45",
    ),
    "Cboe DataShop, intraday": long(
        "underlying_symbol,quote_datetime,root,expiration,strike,option_type,bid,ask,"
        "underlying_bid,underlying_ask,active_underlying_price",
        f"XYZ,2027-01-14 10:00:00,XYZ,{E},<k>,<t>,<b>,<a>,0,0,100.25",
        as_of="2027-01-14 10:00",
    ),
    "Montréal Exchange": long(
        "Date,Class Symbol,Strike Price,Expiry Date,Call/Put,Ins. Type,Bid Price,Ask Price",
        f"{D},XYZ,<k>,{E},<n>,1,<b>,<a>",
        spot=False,
    ),
    "Nasdaq.com": wide(
        '"LAST TRADE: $100.25 (AS OF JAN 14, 2027)"\n'
        "expirygroup,expiryDate,c_Last,c_Bid,c_Ask,c_Volume,strike,p_Last,p_Bid,p_Ask,p_Volume\n"
        '"{E:%B %d, %Y}"',
        ',Mar 19,--,<b>,<a>,"1,843",<k>,--,<B>,<A>,--',
    ),
    "Eurex": long(
        "Datum,Verfall,Typ,Basispreis,Geld,Brief",
        "{D:%d.%m.%Y},{E:%d.%m.%Y},<type>,<kk>,<bb>,<aa>",
        scale=200,
        spot=False,
    ),
    "Euronext": wide(
        "Échéance : 19 mars 2027\nAchat,Vente,Prix d'exercice,Achat,Vente",
        "<b>,<a>,<k>,<B>,<A>",
        spot=False,
        as_of=None,
    ),
    "Borsa Italiana": long(
        "Scadenza,Tipo,Strike,Denaro,Lettera",
        "{E:%d/%m/%Y},<type>,<k>,<b>,<a>",
        spot=False,
        as_of=None,
    ),
    "MEFF": long(
        "Vencimiento,Tipo,Strike,Compra,Venta",
        "{E:%d/%m/%Y},<type>,<k>,<b>,<a>",
        spot=False,
        as_of=None,
    ),
    "NSE option chain": wide(
        "CALLS,,PUTS\n,OI,CHNG IN OI,IV,LTP,BID QTY,BID,ASK,ASK QTY,STRIKE,BID QTY,BID,ASK,ASK QTY,"
        "LTP,IV,CHNG IN OI,OI,",
        ',76,-,-,-,750,<bb>,<aa>,"1,125",<kk>,"5,00,025",<BB>,<AA>,75,-,49.70,"4,452","46,139",',
        ',-,-,-,-,-,-,-,-,"30,000.00",-,-,-,-,-,-,-,-,',
        scale=200,
        spot=False,
        as_of=None,
        options=ONE_EXPIRY,
    ),
    "NSE, flattened JSON": wide(
        "strikePrice,expiryDate,CE.underlying,CE.changeinOpenInterest,CE.bidprice,CE.askPrice,"
        "CE.underlyingValue,PE.underlying,PE.changeinOpenInterest,PE.bidprice,PE.askPrice,"
        "PE.underlyingValue",
        "<k>,{E:%d-%b-%Y},NIFTY,5,<b>,<a>,20050,NIFTY,7,<B>,<A>,20050",
        scale=200,
        as_of=None,
    ),
    "Deribit": long(
        ",expiration_timestamp,option_type,instrument_name,strike,underlying_price,timestamp,"
        "index_price,mark_iv,best_bid_price,best_ask_price",
        "0,1805443200000,<type>,BTC-19MAR27-<k>-<t>,<k>,50125,1799913600000,50000,60,<coin_b>,<coin_a>",
        scale=500,
        as_of="2027-01-14 08:00",
    ),
    "Tardis": long(
        "exchange,symbol,timestamp,local_timestamp,type,strike_price,expiration,bid_price,bid_iv,"
        "ask_price,ask_iv,underlying_index,underlying_price",
        "deribit,ETH-19MAR27-<k>-<t>,1799892000413000,1799892001000000,<type>,<k>,1805443200000000,"
        "<coin_b>,55,<coin_a>,60,SYN.ETH-19MAR27,2005",
        scale=20,
        as_of="2027-01-14 02:00",
    ),
    "OKX": long(
        "instId,bidPx,askPx,fwdPx,optType,ts",
        "BTC-USD-270319-<k>-<t>,<coin_b>,<coin_a>,50125,<t>,1799913600000",
        scale=500,
        as_of="2027-01-14 08:00",
    ),
    "Bybit": long(
        "symbol,bid1Price,bid1Size,ask1Price,ask1Size,indexPrice,underlyingPrice",
        "BTC-19MAR27-<k>-<t>,<b>,1,<a>,1,50000,50125",
        scale=500,
        as_of=None,
    ),
    "Binance": long(
        "date,symbol,underlying,type,best_bid_price,best_ask_price",
        f"{D},BTC-270319-<k>-<t>,BTCUSDT,<t>,<b>,<a>",
        scale=500,
        spot=False,
    ),
    "Delta Exchange": long(
        "symbol,contract_type,strike_price,spot_price,best_bid,best_ask",
        "<t>-BTC-<k>-190327,<type>_options,<k>,50125,<b>,<a>",
        scale=500,
        as_of=None,
    ),
    "OptionMetrics": long(
        "secid,date,exdate,last_date,cp_flag,strike_price,best_bid,best_offer,am_settlement,"
        "ss_flag,exercise_style",
        f"100001,{D},{E},,<t>,<k1000>,<b>,<a>,0,0,E",
        spot=False,
    ),
    "IVolatility": long(
        "symbol,date,adjusted stock close price,option symbol,option_expiration,strike,call/put,"
        "style,ask,bid,unadjusted stock price",
        f"XYZ,{US_D},50.125,XYZ   <occ>,{US_E},<k>,<t>,A,<a>,<b>,100.25",
    ),
    "OptionsDX": wide(
        "[QUOTE_UNIXTIME], [QUOTE_READTIME], [QUOTE_DATE], [UNDERLYING_LAST], [EXPIRE_DATE], [DTE], "
        "[C_IV], [C_SIZE], [C_BID], [C_ASK], [STRIKE], [P_BID], [P_ASK], [P_SIZE], [STRIKE_DISTANCE]",
        f"1799960400, 2027-01-14 16:00, {D}, 100.25, {E}, 64.0, , 7 x 7, <b>, <a>, <k>, <B>, <A>, 0 x 2, 5",
        as_of="2027-01-14 16:00",
    ),
    "ORATS": wide(
        "ticker,stkPx,expirDate,yte,strike,cOi,pOi,cBidPx,cValue,cAskPx,pBidPx,pValue,pAskPx,"
        "cBidIv,pBidIv,spot_px,trade_date",
        f"XYZ,100.25,{US_E},0.175,<k>,1,2,<b>,1,<a>,<B>,1,<A>,0.2,0.2,,{US_D}",
    ),
    "DeltaNeutral": long(
        "UnderlyingSymbol,UnderlyingPrice,Exchange,OptionRoot,Type,Expiration, DataDate,Strike,Bid,Ask",
        f"XYZ,100.25,*,XYZ<occ>,<type>,{US_E},{US_D},<k>,<b>,<a>",
    ),
    "ThetaData": long(
        "root,expiration,strike,right,ms_of_day,bid_size,bid,bid_condition,ask,ask_condition,date",
        "XYZ,{E:%Y%m%d},<k1000>,<t>,36000000,1,<b>,50,<a>,50,{D:%Y%m%d}",
        spot=False,
        as_of="2027-01-14 10:00",
    ),
    "Databento": long(
        "ts_recv,ts_event,side,price,bid_px_00,ask_px_00,bid_sz_00,symbol",
        "2027-01-14T19:30:00.000000000Z,,A,1,<b9>,<a9>,5,XYZ   <occ>",
        spot=False,
        as_of="2027-01-14 14:30",
    ),
    "Polygon": long(
        "details.contract_type,details.exercise_style,details.expiration_date,details.strike_price,"
        "details.ticker,last_quote.ask,last_quote.bid,last_quote.last_updated,underlying_asset.price",
        f"<type>,american,{E},<k>,O:XYZ<occ>,<a>,<b>,1799955000000000000,100.25",
        as_of="2027-01-14 14:30",
    ),
    "MarketData.app": long(
        "optionSymbol,underlying,expiration,side,strike,dte,updated,bid,bidSize,ask,underlyingPrice",
        "XYZ<occ>,XYZ,1805486400,<type>,<k>,64,1799960400,<b>,10,<a>,100.25",
        as_of="2027-01-14 16:00",
    ),
    "DoltHub": long(
        "date,act_symbol,expiration,strike,call_put,bid,ask,vol",
        f"{D},XYZ,{E},<k>,<type>,<b>,<a>,0.27",
        spot=False,
    ),
    "Alpha Vantage": long(
        "contractID,symbol,expiration,strike,type,last,bid,bid_size,ask,ask_size,date",
        f"XYZ<occ>,XYZ,{E},<k>,<type>,0,<b>,4,<a>,5,{D}",
        spot=False,
    ),
    "Barchart, stacked": long(
        'Strike,Moneyness,Bid,Mid,Ask,Latest,Change,%Change,"Open Int",Type,Time',
        '<k>,+5.00%,<b>,1,<a>,1,unch,unch,"2,000",<type>,01/12/27',
        '"Downloaded from Barchart.com as of 01-14-2027 02:00pm CST"',
        spot=False,
        as_of="2027-01-14 15:00",
        options=ONE_EXPIRY,
    ),
    "Barchart, side by side": wide(
        "Type,Last,Bid,Ask,IV,Last Trade,Strike,Type,Last,Bid,Ask,IV,Last Trade",
        "Call,1,<b>,<a>,27.95%,N/A,<k>,Put,1,<B>,<A>,47.24%,01/12/27",
        spot=False,
        as_of=None,
        options=ONE_EXPIRY,
    ),
    "Barchart, with types in the strikes": long(
        "Strike,Last,Bid,Ask,Type",
        "<kk_t>,1,<b>,<a>,<type>",
        spot=False,
        as_of=None,
        options=ONE_EXPIRY,
    ),
    "Barchart, with symbols": long(
        "Symbol,Bid,Ask", "XYZ|20270319|<kk_t>,<b>,<a>", spot=False, as_of=None
    ),
    "Barchart screener": long(
        'Symbol,Type,Price~,Latest,"Exp Date",DTE,Strike,Moneyness,Bid,Ask',
        f"XYZ,<type>,100.25,1,{E},64,<k>,+1.00%,<b>,<a>",
        as_of=None,
    ),
    "yfinance": long(
        ",contractSymbol,lastTradeDate,strike,bid,ask,contractSize",
        "0,XYZ<occ>,2027-01-12 20:00:00+00:00,<k>,<b>,<a>,REGULAR",
        spot=False,
        as_of=None,
    ),
    "Yahoo's page": Layout(
        long(f"Calls\n{YAHOO}", YAHOO_LINE, quotes=QUOTES[::2]).text
        + long(f"Puts\n{YAHOO}", YAHOO_LINE, quotes=QUOTES[1::2]).text,
        spot=False,
        as_of=None,
    ),
    "pandas-datareader": long(
        "Strike,Expiry,Type,Symbol,Bid,Ask,Root,IsNonstandard,Underlying,Underlying_Price,Quote_Time",
        f"<k>,{E},<type>,XYZ<occ>,<b>,<a>,XYZ,False,XYZ,100.25,2027-01-14 13:00:00",
        as_of="2027-01-14 13:00",
    ),
    "Bloomberg": wide(
        "Calls\nStrike,Ticker,Bid,Ask,IVM,Strike,Ticker,Bid,Ask,IVM\n"
        "19-Mar-27 (64d); CSize 100; IBrw 1.51; R 4.31; IFwd 100.95",
        "<k>,XYZ 3/19/27 C10,<b>,<a>,25,<k>,XYZ 3/19/27 P10,<B>,<A>,25",
        spot=False,
        as_of=None,
    ),
    "thinkorswim": wide(
        "Stock quote and option quote for XYZ on 1/14/27 10:15:00\n\nUNDERLYING\n"
        "LAST,LX,Net Chng,BID,BX,ASK,AX,Size\n100.25,Q,0,100.2,Q,100.3,Q,1 x 1\n\n"
        "15 JAN 27  (1)  100 (Weeklys)\n,,Volume,BID,BX,ASK,AX,Exp,Strike,BID,BX,ASK,AX,Volume,,\n\n"
        "19 MAR 27  (64)  100\n,,Volume,BID,BX,ASK,AX,Exp,Strike,BID,BX,ASK,AX,Volume,,",
        ',,<empty>,<b>,A,<a>,A,{E:%d %b %y},<k>,<B>,I,<A>,C,"10,624",,',
        as_of="2027-01-14 10:15",
    ),
    "Schwab": long(
        "putCall,symbol,description,bid,ask,quoteTimeInLong,strikePrice,expirationDate,"
        "settlementType,nonStandard",
        "<type>,XYZ_031927<t><k>,XYZ Mar 19 2027 <k> <type>,<b>,<a>,1799955000000,<k>,"
        "2027-03-19T20:00:00.000+00:00,P,False",
        spot=False,
        as_of="2027-01-14 14:30",
    ),
    "Tradier": long(
        "symbol,description,type,bid,ask,underlying,strike,trade_date,expiration_date,option_type",
        f"XYZ<occ>,XYZ Mar 19 2027 $<k> <type>,option,<b>,<a>,XYZ,<k>,0,{E},<type>",
        spot=False,
        as_of=None,
    ),
    "Alpaca": long(
        "symbol,latestQuote.ap,latestQuote.bp,latestQuote.c,latestQuote.t,latestTrade.p",
        "XYZ<occ>,<a>,<b>,A,2027-01-14T19:30:00Z,1",
        spot=False,
        as_of="2027-01-14 14:30",
    ),
    "Robinhood": long(
        "chain_symbol,expiration_date,strike_price,type,ask_price,bid_price,symbol,occ_symbol",
        f"XYZ,{E},<k>,<type>,<a>,<b>,XYZ,XYZ   <occ>",
        spot=False,
        as_of=None,
    ),
}
