"""The four contracts of layouts.py, in the shape in which each vendor's API sends a chain."""

from typing import Any, NamedTuple

from tests.io.chain.layouts import QUOTES, SPOT

EXPIRY, EXPIRY_UNIX = "2027-03-19", 1805414400
AT_14_30 = 1799955000  # on 2027-01-14 in New York


class Reply(NamedTuple):
    document: Any
    spot: bool = True
    as_of: str | None = "2027-01-14 14:30"
    scale: float = 1
    options: dict | None = None


def each(record, calls=(True, False)):
    return [record(*quote) for quote in QUOTES if quote[1] in calls]


def occ(strike, call):
    return f"XYZ270319{'C' if call else 'P'}{1000 * strike:08.0f}"


def kind(call):
    return "call" if call else "put"


def plain(strike, call, bid, ask):
    return {"strike": strike, "bid": bid, "ask": ask}


def flat(strike, call, bid, ask):
    return {"expiry": EXPIRY, "type": kind(call), **plain(strike, call, bid, ask)}


def tradier(strike, call, bid, ask):
    return plain(strike, call, bid, ask) | {
        "symbol": occ(strike, call),
        "type": "option",
        "last": None,
        "underlying": "XYZ",
        "greeks": {"delta": 0.5, "bid_iv": 0.2, "updated_at": "2027-01-13 20:00:06"},
        "trade_date": 0,
        "expiration_date": EXPIRY,
        "option_type": kind(call),
        "root_symbol": "XYZ",
    }


def polygon(strike, call, bid, ask):
    terms = {"contract_type": kind(call), "exercise_style": "american", "expiration_date": EXPIRY}
    return {
        "details": terms | {"strike_price": strike, "ticker": f"O:{occ(strike, call)}"},
        "greeks": {"delta": 0.5} if call else {},
        "last_quote": {"ask": ask, "bid": bid, "last_updated": AT_14_30 * 10**9},
        "last_trade": {"conditions": [209], "price": bid},
        "open_interest": 7,
        "underlying_asset": {"price": SPOT, "ticker": "XYZ"},
    }


def schwab(strike, call, bid, ask):
    deliverables = [{"symbol": "XYZ", "assetType": "STOCK", "deliverableUnits": 100.0}]
    return {
        "putCall": kind(call).upper(),
        "symbol": occ(strike, call).replace("XYZ", "XYZ   "),
        "bid": bid,
        "ask": ask,
        "quoteTimeInLong": AT_14_30 * 1000,
        "volatility": "NaN",
        "optionDeliverablesList": deliverables,
        "strikePrice": strike,
        "expirationDate": "2027-03-19T20:00:00.000+00:00",
        "daysToExpiration": 64,
        "nonStandard": False,
    }


def schwab_map(call):
    return {"2027-03-19:64": {str(x["strikePrice"]): [x] for x in each(schwab, [call])}}


def cboe(strike, call, bid, ask):
    return {"option": occ(strike, call), "bid": bid, "ask": ask, "last_trade_time": None}


def yahoo(strike, call, bid, ask):
    dates = {"expiration": EXPIRY_UNIX, "lastTradeDate": AT_14_30 - 200_000}
    return {"contractSymbol": occ(strike, call), **plain(strike, call, bid, ask), **dates}


def nse(strike, call, bid, ask):
    return {
        "strikePrice": 200 * strike,
        "expiryDate": "19-Mar-2027",
        "underlying": "NIFTY",
        "identifier": f"OPTIDXNIFTY19-03-2027{'CE' if call else 'PE'}{200 * strike:.2f}",
        "changeinOpenInterest": 5,
        "bidprice": 200 * bid,
        "askPrice": 200 * ask,
        "underlyingValue": 200 * SPOT,
    }


def deribit(strike, call, bid, ask):
    return {
        "instrument_name": f"BTC-19MAR27-{500 * strike:.0f}-{'C' if call else 'P'}",
        "bid_price": bid / SPOT,
        "ask_price": ask / SPOT,
        "underlying_price": 500 * SPOT,
        "creation_timestamp": 1799913600000,
    }


def alpaca(strike, call, bid, ask):
    latest = {"ap": ask, "bp": bid, "c": "A", "t": "2027-01-14T19:30:00.123456789Z"}
    return occ(strike, call), {"latestQuote": latest, "latestTrade": {"c": "I", "p": bid}}


def market_data(strike, call, bid, ask):
    named = {"optionSymbol": occ(strike, call), "expiration": 1805486400, "side": kind(call)}
    return named | plain(strike, call, bid, ask) | {"updated": AT_14_30, "underlyingPrice": SPOT}


def by_columns(records):
    return {name: [record[name] for record in records] for name in records[0]}


NSE_ROWS = [
    {"strikePrice": call["strikePrice"], "expiryDate": "19-Mar-2027", "PE": put, "CE": call}
    for call, put in zip(each(nse, [True]), each(nse, [False]), strict=True)
]
UNDERLYING = {"symbol": "XYZ", "bid": 100.2, "ask": 100.4}
SIDES = {"calls": each(plain, [True]), "puts": each(plain, [False])}

REPLIES = {
    "Tradier": Reply({"options": {"option": each(tradier)}}, spot=False, as_of=None),
    "Polygon": Reply({"results": each(polygon), "status": "OK", "request_id": "6a7e"}),
    "Polygon, in pages": Reply(
        [{"results": each(polygon, [call]), "status": "OK"} for call in (True, False)]
    ),
    "Schwab": Reply(
        {"symbol": "XYZ", "status": "SUCCESS", "underlying": UNDERLYING | {"last": 100.3}}
        | {"interestRate": 4.25, "underlyingPrice": SPOT, "daysToExpiration": 0.0}
        | {"callExpDateMap": schwab_map(True), "putExpDateMap": schwab_map(False)}
    ),
    "Cboe": Reply(
        {
            "timestamp": "2027-01-14 19:45:00",
            "data": {"options": each(cboe), "current_price": SPOT, **UNDERLYING}
            | {"last_trade_time": "2027-01-14T14:30:00"},
        }
    ),
    "Cboe, with its stamp alone": Reply(
        {"timestamp": "2027-01-14 19:30:00", "data": {"options": each(cboe), "current_price": SPOT}}
    ),
    "Yahoo": Reply(
        {
            "optionChain": {
                "result": [
                    {
                        "underlyingSymbol": "XYZ",
                        "expirationDates": [EXPIRY_UNIX, 1807833600],
                        "strikes": [95.0, 102.5],
                        "quote": {"regularMarketPrice": SPOT, "regularMarketTime": AT_14_30}
                        | {"corporateActions": [{"header": "Dividend"}], **UNDERLYING},
                        "options": [
                            {"expirationDate": EXPIRY_UNIX, "hasMiniOptions": False}
                            | {"calls": each(yahoo, [True]), "puts": each(yahoo, [False])},
                            {"expirationDate": 1807833600, "calls": [], "puts": []},
                        ],
                    }
                ],
                "error": None,
            }
        }
    ),
    "NSE": Reply(
        {
            "records": {"expiryDates": ["19-Mar-2027"], "data": NSE_ROWS}
            | {"timestamp": "14-Jan-2027 14:30:00", "underlyingValue": 200 * SPOT},
            "filtered": {"data": NSE_ROWS[:1], "CE": {"totOI": 9}, "PE": {"totOI": 8}},
        },
        scale=200,
    ),
    "Deribit": Reply(
        {"jsonrpc": "2.0", "result": each(deribit), "usIn": 1799913600000123, "testnet": False},
        as_of="2027-01-14 08:00",
        scale=500,
    ),
    "Alpaca": Reply({"next_page_token": None, "snapshots": dict(each(alpaca))}, spot=False),
    "MarketData.app": Reply({"s": "ok", **by_columns(each(market_data))}),
    "records": Reply(each(flat), spot=False, as_of=None),
    "records with nested terms": Reply(
        each(
            lambda strike, call, bid, ask: {
                "contract": {"type": kind(call), "expiry": EXPIRY, "strike": strike},
                "quote": {"bid": bid, "ask": ask},
                "underlying": {"bid": SPOT - 0.25, "ask": SPOT + 0.25},
            }
        ),
        as_of=None,
    ),
    "sides under expiries": Reply(
        {"price": SPOT, "date": "2027-01-14", "chain": {EXPIRY: SIDES}}, as_of="2027-01-14"
    ),
    "sides under a heading with more fields": Reply(
        [{"ticker": "XYZ", "spot": SPOT, "date": "2027-01-14", "expiry": EXPIRY, **SIDES}],
        as_of="2027-01-14",
    ),
    "sides by columns": Reply(
        {side: by_columns(rows) for side, rows in SIDES.items()},
        spot=False,
        as_of=None,
        options={"expiry": EXPIRY},
    ),
    "quotes under expiries, strikes and sides": Reply(
        {
            EXPIRY: {
                str(call[0]): {kind(x[1]): {"bid": x[2], "ask": x[3]} for x in (call, put)}
                for call, put in (QUOTES[:2], QUOTES[2:])
            }
        },
        spot=False,
        as_of=None,
    ),
}
