"""The products and limits of the Nordic requirements for FCR. Section numbers are those of `SOURCE`."""

from __future__ import annotations

from typing import NamedTuple

from lfcdesign.linear import Array

SOURCE = (
    "Technical Requirements for Frequency Containment Reserve Provision in the Nordic Synchronous Area, "
    "version 1.1 of 28 March 2025"
)
NORDIC_HZ = 50.0
# FCR-N spans this deviation, and FCR-D starts at it.
NORMAL_BAND_HZ = 0.1
# Section 3: the most that may be sold behind one point of failure, for each product.
MOST_MW_AT_ONE_POINT = 70.0

# Sections 3.2 and 3.3.
SINE_AMPLITUDE_HZ = 0.1
STABILITY_RADIUS = 0.43
TOLERANCE = 0.95
EXEMPTION = 0.75
DISTURBANCE_TIME_S = 70.0
# Section 4.4: the lag of a frequency meter that has not been measured.
DEFAULT_METER_TIME_S = 1.0

# Section 3.1, per unit of the declared steady response.
LEAST_STEADY = 0.95
MOST_STEADY = 1.2
SHORTEST_HOLD_S = 300.0
FAST_TIME_S = 7.5
LEAST_FAST_POWER = 0.86
LEAST_FAST_ENERGY_S = 3.2
NADIR_TIME_S = 4.4
DEACTIVATION_WINDOW_S = 40.0
MOST_DEACTIVATION_S = 2.5
# The text accepts "small" swings below the power at 7.5 s, and gives no figure. This one is chosen here.
MOST_SAG = 0.05
# Requirement 12 has no figure. The window and the wait are those of requirement 11, and the limit is chosen here.
ENDURANCE_WINDOW_S = 10
ENDURANCE_WAIT_S = 60
MOST_FALL = 0.1

# Section 3.5: a store with less than this much full activation is a limited energy reservoir. It is read for each
# direction, since FCR-N needs two hours in all from any store.
LIMITED_RESERVOIR_H = 2.0
# Table 10: for each MW of FCR-D, such a store keeps this much power in the opposite direction.
OPPOSITE_POWER = 0.2


class PowerSystem(NamedTuple):
    """A column of table 7."""

    rating_mw: float
    energy_mws: float

    @property
    def lag(self) -> tuple[float, float]:
        """2H and the load's damping, in pu."""
        return 2 * self.energy_mws / self.rating_mw, 0.01 * NORDIC_HZ


LOW_INERTIA = PowerSystem(23_000, 120_000)
AVERAGE_INERTIA = PowerSystem(42_000, 190_000)


class Product(NamedTuple):
    """`side` is the sign of the frequency deviation to which it responds. FCR-N responds to both, and has 0."""

    key: str
    title: str
    side: int
    band_hz: float
    volume_mw: float
    periods_s: tuple[float, ...]
    least_factor: float
    # Table 10: the energy and the power that a limited reservoir needs for each MW that it sells.
    endurance_h: float
    power_factor: float

    @property
    def centre_hz(self) -> float:
        """The deviation about which its sine tests swing."""
        return self.side * (NORMAL_BAND_HZ + self.band_hz / 2)

    def grid_gain(self, system: PowerSystem) -> float:
        return self.volume_mw / self.band_hz * NORDIC_HZ / system.rating_mw

    def grid(self, system: PowerSystem, s: Array) -> Array:
        """G(s), as if the whole volume came from units like the one under test."""
        inertia, damping = system.lag
        return self.grid_gain(system) / (inertia * s + damping)


_D_PERIODS_S = (10.0, 15.0, 25.0, 40.0, 50.0, 60.0, 70.0)
FCR_N = Product("n", "FCR-N", 0, 0.1, 600, (*_D_PERIODS_S, 90.0, 150.0, 300.0), 0.9, 1.0, 1.34)
FCR_D_UP = Product("d_up", "FCR-D up", -1, 0.4, 1450, _D_PERIODS_S, 0.75, 1 / 3, 1.0)
FCR_D_DOWN = FCR_D_UP._replace(key="d_down", title="FCR-D down", side=1)
PRODUCTS = {product.key: product for product in (FCR_N, FCR_D_UP, FCR_D_DOWN)}


def fitted_cycles(period_s: float) -> int:
    """The number of settled cycles to which a sine is fitted, from table 6."""
    return 5 if period_s < 150 else 3 if period_s < 300 else 2


def least_distance(product: Product, exemption: bool = False) -> float:
    """Only FCR-N can get the exemption."""
    return STABILITY_RADIUS * (EXEMPTION if exemption and product == FCR_N else TOLERANCE)


class Rule(NamedTuple):
    """`number` is that of the requirement in the text, or empty. `unit` follows its value."""

    title: str
    number: str
    section: str
    unit: str = ""


RULES = {
    "encirclement": Rule("passing to the right of −1", "8", "3.2"),
    "poles": Rule("closed-loop poles", "8", "3.2", "1/s"),
    "distance": Rule("stability", "8", "3.2"),
    "performance": Rule("performance", "9", "3.3"),
    "linearity": Rule("dynamic linearity", "10", "3.4.1"),
    "steady_up": Rule("steady response up", "1", "3.1"),
    "steady_down": Rule("steady response down", "1", "3.1"),
    "power": Rule("power at 7.5 s", "2", "3.1.2"),
    "energy": Rule("energy to 7.5 s", "3", "3.1.2", "s"),
    "sag": Rule("sag after 7.5 s", "", "3.1.2"),
    "deactivation": Rule("deactivation", "4", "3.1.2", "s"),
    "endurance": Rule("staying activated", "12", "3.1"),
    "completed": Rule("staying in operation", "", "3"),
    "reservoir": Rule("size of the store", "", "3.5"),
}
