"""Bids of secondary reserve: the order in which they are activated, and what a linear model makes of them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import model_validator

from lfcdesign.core.errors import InputError
from lfcdesign.core.quantities import MEGAWATTS, PRICE, TIME
from lfcdesign.core.spec import Spec, Stored, converted, written

MOST_BIDS = 200
PRO_RATA = "pro_rata"
MERIT_ORDER = "merit_order"
UP = 1
DOWN = -1
DIRECTIONS = {UP: "up", DOWN: "down"}
_SHORTEST_RAMP_S = 1.0
_SHORTEST_DELAY_S = 0.1

_Capacity = Annotated[str, written(MEGAWATTS, least=0)]
_Price = Annotated[float, converted(PRICE, least=-1e9, most=1e9)]


class Bid(Spec):
    """One provider's offer of secondary reserve (aFRR).

    After `delay`, the activated power ramps at capacity/(`full_activation_time` − `delay`), there and back.

    Parameters
    ----------
    up
        The capacity by which the provider can raise its output, such as "100 MW".
    down
        The capacity by which it can lower its output, such as "80 MW".
    price_up
        What the operator pays for a MWh upward, in any one currency. The lowest price is first in the merit order.
        Without a price, the cost is not known.
    price_down
        What the operator is paid for a MWh downward. The highest price is first in the merit order. At a negative
        price, the operator pays.
    full_activation_time
        The time from a command until the whole capacity is activated, in seconds, such as "5 min". It includes `delay`.
    delay
        The time from a command until the ramp starts, in seconds. It adds to the delay of the control centre.

    Examples
    --------
    >>> lfc.Bid(up="90 MW", down="45 MW", price_up=80, price_down=30, delay=30).ramp_time
    270.0
    """

    up: _Capacity = "0 MW"
    down: _Capacity = "0 MW"
    price_up: _Price | None = None
    price_down: _Price | None = None
    full_activation_time: Annotated[Stored[float], converted(TIME, above=0, most=3600)] = 300.0
    delay: Annotated[Stored[float], converted(TIME, least=0)] = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (capacity_mw(self, UP) or capacity_mw(self, DOWN)):
            raise InputError('this bid has no capacity. Give `up`, `down` or both, such as "100 MW".')
        for direction, word in DIRECTIONS.items():
            if price(self, direction) is not None and not capacity_mw(self, direction):
                raise InputError(f"the bid has no capacity `{word}`, so this price would not be used.", f"price_{word}")
        if self.ramp_time < _SHORTEST_RAMP_S:
            raise InputError(
                f"found {self.full_activation_time:g} s, but this includes the delay of {self.delay:g} s, and must "
                f"leave at least {_SHORTEST_RAMP_S:g} s for the ramp.",
                "full_activation_time",
            )
        if 0 < self.delay < _SHORTEST_DELAY_S:
            raise InputError(f"found {self.delay:g} s, but this takes 0, or {_SHORTEST_DELAY_S:g} s or more.", "delay")
        return self

    @property
    def ramp_time(self) -> float:
        """The time in which the activated power goes from 0 to the whole capacity, in seconds."""
        return self.full_activation_time - self.delay


def capacity_mw(bid: Bid, direction: int) -> float:
    return MEGAWATTS(bid.up if direction == UP else bid.down)


def price(bid: Bid, direction: int) -> float | None:
    return bid.price_up if direction == UP else bid.price_down


def total_mw(bids: Mapping[str, Bid], direction: int) -> float:
    return sum(capacity_mw(bid, direction) for bid in bids.values())


def capacity_shares(bids: Mapping[str, Bid]) -> dict[str, float]:
    """Each provider's share of the capacity in both directions together."""
    total = total_mw(bids, UP) + total_mw(bids, DOWN)
    return {name: (capacity_mw(bid, UP) + capacity_mw(bid, DOWN)) / total for name, bid in bids.items()}


def merit_order(bids: Mapping[str, Bid], direction: int) -> list[str]:
    """The providers with capacity in this direction, best for the operator first. Equal prices stay as listed."""
    offering = [name for name, bid in bids.items() if capacity_mw(bid, direction)]
    return sorted(offering, key=lambda name: direction * (price(bids[name], direction) or 0.0))


def check_bids(bids: Mapping[str, Bid], activation: str) -> None:
    for direction, word in DIRECTIONS.items():
        if not total_mw(bids, direction):
            raise InputError(f"no bid has capacity `{word}`, but AGC needs reserve in both directions.", "bids")
        for name in merit_order(bids, direction):
            if activation == MERIT_ORDER and price(bids[name], direction) is None:
                raise InputError("this is missing, and a merit order needs it.", "bids", name, f"price_{word}")


def lag_time(bid: Bid) -> float:
    """The first-order lag that withholds as much energy as the ramp to the whole capacity does."""
    return bid.ramp_time / 2


def mean_lateness(bids: Mapping[str, Bid], shares: Mapping[str, float]) -> float:
    """How late the energy of these shares of a command comes, in seconds."""
    return sum(share * (bids[name].delay + lag_time(bids[name])) for name, share in shares.items())


def linear_shares(bids: Mapping[str, Bid], activation: str) -> dict[str, float]:
    """The shares of the command in the linear model: those of the step that arrives latest, up or down.

    Pro rata, that is a step to the whole reserve. In a merit order it may use only the first few bids.
    """
    steps = []
    for direction in DIRECTIONS:
        order = merit_order(bids, direction)
        for depth in range(len(order), 0, -1) if activation == MERIT_ORDER else [len(order)]:
            capacities = {name: capacity_mw(bids[name], direction) for name in order[:depth]}
            total = sum(capacities.values())
            steps.append({name: capacity / total for name, capacity in capacities.items()})
    return max(steps, key=lambda shares: round(mean_lateness(bids, shares), 6))
