"""The `[fcr]` table of a design: which device is tested, and on what terms."""

from __future__ import annotations

from os import PathLike
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator

from lfcdesign.core.errors import InputError, located, shown
from lfcdesign.core.progress import announce
from lfcdesign.core.quantities import POWER, TIME
from lfcdesign.core.spec import (
    Check,
    Flag,
    PositivePower,
    Spec,
    Stored,
    at_least_one,
    at_most,
    converted,
    one_of,
    one_or_many,
)
from lfcdesign.core.user_files import naming_folder
from lfcdesign.files.bundled import locate
from lfcdesign.files.plants import load_plant
from lfcdesign.plant.devices.units import HydroPidUnit
from lfcdesign.plant.plant import Plant
from lfcdesign.studies.fcr import rules
from lfcdesign.studies.fcr.results import FcrResult, ProductResult
from lfcdesign.studies.fcr.rig import Rig, find_device
from lfcdesign.studies.fcr.rules import Product
from lfcdesign.studies.fcr.trial import MODELS, Terms, check_testable, linear_sines, run_trial, steady_response_mw
from lfcdesign.studies.interface import NO_CONTEXT, Study, StudyContext

_SWEEP_PERIODS_S = np.geomspace(0.1, 1000, 801)
_LONGEST_HOLD_S = 3600
_LONGEST_METER_S = 60
# What every PID hydro unit has, even if it is described by linear data alone.
_HYDRO_ELEMENTS = {"valve limit", "hold", "head", "turbine"}
_GATE_KEYS = {"dispatch", "min_opening", "max_opening"}


def _as_plant(value: object) -> object:
    if not isinstance(value, Plant | str | PathLike):
        raise InputError(f"found {shown(value)}, but this takes a plant file or a bundled name.")
    return value


_ProductNames = Annotated[
    Stored[tuple[Annotated[str, one_of("n", "d", "d_up", "d_down")], ...]],
    at_most(10, "products"),
    Check(one_or_many),
    AfterValidator(at_least_one("product")),
]


class FcrStudy(Spec, Study):
    """The Nordic prequalification tests for FCR-N and FCR-D, on one unit or device.

    Parameters
    ----------
    plant
        A plant file, a bundled name, or a `Plant`. By default it is the design's `plant`.
    unit
        The unit or device to test, as "AREA.NAME". A plant with only one needs no name.
    products
        The products to test: "n", "d_up", "d_down", or "d" for both directions of FCR-D.
    n_capacity
        The declared steady response P_ss of FCR-N over 0.1 Hz, such as "5 MW". A value in pu is on the device's
        rating. By default it follows from the droop.
    d_capacity
        The declared steady response P_ss of FCR-D over 0.4 Hz, in each direction. By default it follows from the droop.
    model
        The model that gives the verdict: "linear" or "nonlinear". Both are always run. By default it is the nonlinear
        one, unless the unit is described with no limit, dead band or backlash.
    meter_time
        The lag of a frequency meter that the device's model lacks, in seconds. It applies to the sine tests. The
        rules take 1 s for a meter that has not been measured.
    exemption
        Whether the system operator has granted FCR-N the smaller stability margin, of 0.3225 in place of 0.4085.
    hold
        How long each steady level is held, from 5 min to 1 h. A slow unit may need more than 5 min to settle.
    """

    plant: Annotated[
        Any, Check(_as_plant, advice='Give the plant file, or a bundled name such as "two-area".', takes=(str,))
    ]
    unit: str | None = None
    products: _ProductNames = ("n", "d")
    n_capacity: PositivePower | None = None
    d_capacity: PositivePower | None = None
    model: Annotated[str, one_of(*MODELS)] | None = None
    meter_time: Annotated[Stored[float], converted(TIME, least=0, most=_LONGEST_METER_S)] = 0.0
    exemption: Flag = False
    hold: Annotated[Stored[float], converted(TIME, least=rules.SHORTEST_HOLD_S, most=_LONGEST_HOLD_S)] = 300.0

    @property
    def tested_products(self) -> list[Product]:
        return [product for key, product in rules.PRODUCTS.items() if {key, key[0]} & set(self.products)]

    def loaded_plant(self) -> Plant:
        if isinstance(self.plant, Plant):
            return self.plant
        with located("plant"):
            path = locate("plant", self.plant, naming_folder())
        return load_plant(path)

    def _declared(self, product: Product) -> tuple[str, str | None]:
        return ("d_capacity", self.d_capacity) if product.side else ("n_capacity", self.n_capacity)

    def terms(self, rig: Rig, product: Product) -> Terms:
        key, declared = self._declared(product)
        base = rig.place.device.own_base(rig.place.base)
        declared_mw = POWER(declared, base) * base.power_mw if declared else steady_response_mw(rig, product)
        if not declared_mw:
            raise InputError(
                f"{rig.name} has no lasting response to frequency, so it has no reserve to sell. Give it a droop and "
                f"some headroom, or declare `{key}` to see it tested anyway.",
                "unit",
            )
        return Terms(declared_mw, self.meter_time, self.exemption, self.hold)

    def run(self, context: StudyContext = NO_CONTEXT) -> FcrResult:
        plant = self.loaded_plant()
        return self.run_on(plant, Rig(find_device(plant, self.unit)))

    def run_on(self, plant: Plant, rig: Rig) -> FcrResult:
        with located("unit"):
            for product in self.tested_products:
                check_testable(rig, product, self.hold)
        terms = {product: self.terms(rig, product) for product in self.tested_products}
        model = self.model or deciding_model(rig, terms)
        products = {product.key: self._test(rig, product, terms[product], model) for product in terms}
        return FcrResult(plant, rig.place, model, self.model is not None, products, rig.reads_shaft_speed)

    def _test(self, rig: Rig, product: Product, terms: Terms, model: str) -> ProductResult:
        announce(f"Testing {product.title}")
        return ProductResult(
            terms=terms,
            is_declared=self._declared(product)[1] is not None,
            model=model,
            trials={name: run_trial(rig, product, terms, name) for name in MODELS},
            sweep=linear_sines(rig, product, terms, _SWEEP_PERIODS_S),
            dead_band_hz=rig.dead_band_hz(product),
            time_constant_s=rig.time_constant_s(product),
        )


def deciding_model(rig: Rig, terms: dict[Product, Terms]) -> str:
    """The nonlinear model, unless the device is described by linear data and has room for all that it declares."""
    device, base = rig.place.device, rig.place.base
    labels = {element.label for element in rig.model.elements}
    if not labels:
        return "linear"
    if not isinstance(device, HydroPidUnit) or labels - _HYDRO_ELEMENTS or device.model_fields_set & _GATE_KEYS:
        return "nonlinear"
    (gate,) = (element for element in rig.model.elements if element.label == "valve limit")
    low, high = device.own_base(base).power_mw * np.array(gate.shape.parameters)
    room_mw = {-1: high, 0: min(high, -low), 1: -low}
    needed_mw = {product: max(terms[product].declared_mw, steady_response_mw(rig, product)) for product in terms}
    has_room = all(needed <= room_mw[product.side] * (1 + 1e-6) for product, needed in needed_mw.items())
    return "linear" if has_room else "nonlinear"
