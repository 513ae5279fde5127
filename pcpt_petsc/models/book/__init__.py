"""A book of European options on one asset, priced as a whole under uncertain volatility."""

from ._bounds import Bounds, price_bounds
from ._file import BookFile, inspect_book, read_book
from ._leg_by_leg import LegByLeg, price_leg_by_leg
from ._legs import Leg, book, net_position
from ._market import Market
from ._payoffs import payoff_legs
from ._pricing import Price, check_agreement, price, usual_tolerance

__all__ = [
    "BookFile",
    "Bounds",
    "Leg",
    "LegByLeg",
    "Market",
    "Price",
    "book",
    "check_agreement",
    "inspect_book",
    "net_position",
    "payoff_legs",
    "price",
    "price_bounds",
    "price_leg_by_leg",
    "read_book",
    "usual_tolerance",
]
