"""The one table of how vendors, exchanges and brokers lay out their files.

To support another, add an entry, a layout in tests/io and a line in the docs. Names are written
without case, spaces or punctuation, and several are separated by spaces.
"""

from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import NamedTuple

from ..cells.labels import plain_name
from .venues import INDIA, Venue

_NONE: Mapping = MappingProxyType({})


class Vendor(NamedTuple):
    """A source's column names for our inputs, and its conventions."""

    name: str
    names: Mapping[str, str] = _NONE  # they mean the same in anyone's file, so files may mix them
    marks: str = ""  # the names that together identify its file; only then does the rest apply
    own_names: Mapping[str, str] = _NONE  # they mean other things elsewhere, and outrank the usual
    strike_unit: int = 1  # strikes are this many times too large, unless since divided
    quote_unit: int = 1
    in_dollars: bool = False  # its symbols are of an exchange that quotes in coins, but it does not
    venue: Venue | None = None  # for this `chain_vols` needs marks that `read_chain` passes on
    types: Mapping[str, str] = _NONE  # its own codes for call and put
    quotes_at: str = ""  # the time of day of its quotes, where that is not the close
    in_utc: str = ""  # its columns of times that are in UTC, and do not say so
    summaries: Mapping[str, str] = _NONE  # by column, the cells of rows that repeat or sum others
    grouped: bool = False  # a ticker's row heads one for its shares, and its options' rows omit it


CHAIN_VENDORS = (
    # Exchanges in North America.
    Vendor(
        "Cboe DataShop, end of day",
        marks="bid1545 ask1545",
        own_names={"bid": "bid1545", "ask": "ask1545", "spot": "activeunderlyingprice1545"}
        | {"spot_bid": "underlyingbid1545", "spot_ask": "underlyingask1545"},
        quotes_at="15:45",
    ),
    Vendor(
        "Cboe DataShop",
        {"as_of": "quotedatetime", "spot": "activeunderlyingprice", "bid": "bideod"}
        | {"ask": "askeod", "spot_bid": "underlyingbid underlyingbideod"}
        | {"spot_ask": "underlyingask underlyingaskeod"},
    ),
    Vendor(
        "Cboe, delayed quotes",
        marks="option currentprice",
        # The underlying's last trade is as delayed as the quotes are, and the file's stamp is not.
        own_names={"spot": "currentprice", "as_of": "headinglasttradetime timestamp"},
        in_utc="timestamp",
    ),
    Vendor(
        "Montréal Exchange", marks="classsymbol instype callput", types={"0": "call", "1": "put"}
    ),
    # Exchanges in Europe.
    Vendor(
        "Eurex",
        {"strike": "basispreis ausubungspreis", "bid": "geld geldkurs", "ask": "brief briefkurs"}
        | {"expiry": "verfall verfallstag falligkeit", "type": "typ optionstyp", "as_of": "datum"},
    ),
    Vendor(
        "Euronext",
        {"strike": "prixdexercice uitoefenprijs", "bid": "achat bied", "ask": "vente laat"}
        | {"expiry": "echeance maturite expiratie expiratiedatum"},
    ),
    Vendor(
        "Borsa Italiana", {"expiry": "scadenza", "bid": "denaro", "ask": "lettera", "type": "tipo"}
    ),
    Vendor(
        "MEFF", {"expiry": "vencimiento", "bid": "compra preciocompra", "ask": "venta precioventa"}
    ),
    # India. Its daily files have one settlement price, and no quotes.
    Vendor("NSE option chain", marks="chnginoi ltp", venue=INDIA),
    Vendor(
        "NSE, flattened JSON",
        {"spot": "underlyingvalue"},
        "changeinopeninterest",
        {"bid": "bidprice buyprice1", "ask": "askprice sellprice1"},
        venue=INDIA,
    ),
    Vendor(
        "NSE bhavcopy",
        {"strike": "strkpric", "expiry": "xprydt", "type": "optntp", "spot": "undrlygpric"}
        | {"as_of": "traddt", "underlying": "tckrsymb"},
        "fininstrmtp clspric",
        {"bid": "sttlmpric", "ask": "sttlmpric"},
        venue=INDIA,
    ),
    Vendor(
        "NSE bhavcopy, until 2024",
        {"strike": "strikepr", "expiry": "expirydt", "type": "optiontyp"},
        "valinlakh chginoi",
        {"bid": "settlepr", "ask": "settlepr"},
        venue=INDIA,
    ),
    # Crypto. Their symbols say where they are listed, and their size whether quotes are in coins.
    Vendor(
        "Deribit and Tardis",
        {"expiry": "expirationtimestamp", "bid": "bestbidprice", "ask": "bestaskprice"}
        | {"as_of": "timestamp", "spot": "indexprice"},
    ),
    # Its list of instruments has the time of listing under the name of a summary's own time.
    Vendor("Deribit instruments", marks="expirationtimestamp"),
    Vendor(
        "Deribit summary",
        marks="instrumentname creationtimestamp",
        own_names={"as_of": "timestamp creationtimestamp"},
    ),
    Vendor("Bybit", {"bid": "bid1price", "ask": "ask1price"}, "bid1size", in_dollars=True),
    Vendor(
        "OKX", {"bid": "bidpx", "ask": "askpx", "spot": "fwdpx idxpx"}, "instid", {"as_of": "ts"}
    ),
    Vendor("Delta Exchange", {"ask": "bestask", "type": "contracttype"}),
    # Data vendors.
    Vendor(
        "OptionMetrics",
        {"bid": "bestbid", "ask": "bestoffer", "settlement": "amsettlement", "adjusted": "ssflag"},
        "exdate cpflag strikeprice",
        {"expiry": "exdate"},
        strike_unit=1000,
    ),
    Vendor(
        "IVolatility",
        {"expiry": "optionexpiration"}
        # Strikes go with the price as it was, and not as adjusted for later splits.
        | {"spot": "unadjustedstockprice stockpriceforiv stockpriceclose adjustedstockcloseprice"},
    ),
    Vendor(
        "OptionsDX",
        {"expiry": "expiredate", "type": "optionright"},
        "quotereadtime",
        {"as_of": "quotereadtime"},
    ),
    Vendor("ORATS", {"expiry": "expirdate", "spot": "stkpx"}),
    Vendor("DeltaNeutral", {"as_of": "datadate"}),
    Vendor(
        "ThetaData",
        {"time_of_day": "msofday intervalmsofday"},
        "root right bidcondition",
        strike_unit=1000,
    ),
    Vendor(
        "Databento",
        {"bid": "bidpx00", "ask": "askpx00", "as_of": "tsrecv"},
        "bidpx00 askpx00",
        quote_unit=10**9,
    ),
    Vendor(
        "Polygon",
        {"type": "detailscontracttype", "style": "detailsexercisestyle", "bid": "lastquotebid"}
        | {"expiry": "detailsexpirationdate", "strike": "detailsstrikeprice", "ask": "lastquoteask"}
        | {"spot": "underlyingassetprice underlyingassetvalue", "as_of": "lastquotelastupdated"},
    ),
    Vendor("MarketData.app", marks="optionsymbol updated", own_names={"as_of": "updated"}),
    Vendor("DoltHub", {"underlying": "actsymbol"}),
    Vendor("Barchart screener", marks="price latest moneyness", own_names={"spot": "price"}),
    Vendor("Barchart", {"spot": "baselastprice", "underlying": "basesymbol"}),
    Vendor(
        "Yahoo",
        {"spot": "quoteregularmarketprice", "as_of": "quoteregularmarkettime"}
        | {"bid": "bidraw", "ask": "askraw"},
    ),
    Vendor("pandas-datareader", {"as_of": "quotetime", "adjusted": "isnonstandard"}),
    # Retail brokers.
    Vendor(
        "Schwab",
        {"as_of": "quotetimeinlong", "adjusted": "nonstandard"},
        "putcall quotetimeinlong",
        {"spot": "underlyingprice"},
    ),
    Vendor("Tradier", {"root": "rootsymbol"}),
    Vendor(
        "Alpaca",
        {"bid": "latestquotebp latestquotebidprice", "ask": "latestquoteap latestquoteaskprice"}
        | {"as_of": "latestquotet latestquotetimestamp"},
    ),
    Vendor("Robinhood", {"root": "chainsymbol"}),
    # The names that the reader gives to the keys under which records lie.
    Vendor("JSON", {"expiry": "datekey", "strike": "numberkey"}),
)

BROKERS = (
    Vendor("Schwab", {"quantity": "qtyquantity"}),
    Vendor(
        "Interactive Brokers",
        {"symbol": "financialinstrument financialinstrumentdescription", "multiplier": "mult"}
        | {"vol": "closingimplvol implvol", "asset": "assetcategory", "price": "markprice"},
    ),
    Vendor(
        "Interactive Brokers statement",
        marks="datadiscriminator",
        summaries={"datadiscriminator": "lot"},
    ),
    Vendor(
        "Interactive Brokers Flex",
        marks="clientaccountid",
        own_names={"as_of": "reportdate"},
        summaries={"levelofdetail": "lot"},
    ),
    Vendor(
        "thinkorswim positions",
        {"price": "mark"},
        "instrument qty days",
        summaries={"instrument": "(overall|bp|overnight|available) .*"},
        grouped=True,
    ),
    Vendor("thinkorswim statement", {"symbol": "optioncode"}),
    Vendor("tastytrade", {"spot": "underlyinglastprice"}),
    Vendor("Vanguard", {"symbol": "investmentname", "price": "shareprice"}),
    Vendor("Merrill", {"symbol": "securitydescription"}, "cobdate", {"as_of": "cobdate"}),
    Vendor(
        "moomoo",
        {"vol": "ivoptionsonly"},
        "plratio todaysturnover",
        summaries={
            "name": r"\S+ (covered stock|\w+ spread|straddle|strangle|collar|.*(fly|condor))"
        },
    ),
    Vendor("Robinhood", {"root": "chainsymbol", "multiplier": "tradevaluemultiplier"}),
    Vendor("Questrade", {"symbol": "equitysymbol equitydescription"}),
    Vendor("Zerodha", {"symbol": "tradingsymbol", "quantity": "netqty", "price": "ltp"}),
    Vendor("Deribit", marks="instrumentname size", own_names={"quantity": "size"}),
    Vendor(
        "Delta Exchange", {"symbol": "productsymbol"}, "productsymbol size", {"quantity": "size"}
    ),
)

# Statements have many tables. A line near the top that starts as a key shows a statement, and the
# titles beside it are those of the tables that hold positions.
STATEMENTS = {
    "accountstatementfor": ("equities", "options"),
    "statementheader": ("openpositions",),
    "openpositionsheader": ("openpositions",),
}


def vendor_of(labels: Iterable[object], vendors: tuple[Vendor, ...]) -> Vendor:
    """The first vendor whose marks are all among the labels, or else one with no conventions."""
    names = set(map(plain_name, labels))
    shown = (vendor for vendor in vendors if vendor.marks and names >= set(vendor.marks.split()))
    return next(shown, Vendor(""))


def shared_names(vendors: tuple[Vendor, ...], own_too: bool = False) -> dict[str, list[str]]:
    """For each input, the names that any of the vendors has for it, in the order of the table."""
    pooled: dict[str, list[str]] = {}
    for vendor in vendors:
        own = vendor.own_names if own_too else {}
        for name, spellings in [*vendor.names.items(), *own.items()]:
            pooled.setdefault(name, []).extend(spellings.split())
    return pooled
