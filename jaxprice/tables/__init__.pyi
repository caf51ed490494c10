from ._backtest import Backtest as Backtest
from ._backtest import backtest as backtest
from ._book import read_book as read_book
from ._book.pricing import price_book as price_book
from ._chain import read_chain as read_chain
from ._chain.vols import chain_vols as chain_vols
from ._history import read_history as read_history
