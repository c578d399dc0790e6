"""The `[fcr]` table of a design: which device is tested, and on what terms."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, model_validator

from lfcdesign.core.errors import InputError, located, shown
from lfcdesign.core.progress import announce
from lfcdesign.core.quantities import POWER, TIME, Base
from lfcdesign.core.rehearsal import work_starts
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
from lfcdesign.studies.fcr.measured.options import LoggedTests
from lfcdesign.studies.fcr.measured.results import judge_files
from lfcdesign.studies.fcr.results import FcrResult, ProductResult
from lfcdesign.studies.fcr.rig import Rig, find_device
from lfcdesign.studies.fcr.rules import Product
from lfcdesign.studies.fcr.signals import SignalsResult, signal_files, simulated_files
from lfcdesign.studies.fcr.trial import MODELS, Terms, check_testable, linear_sines, run_trial, steady_response_mw
from lfcdesign.studies.fcr.tuning.free_keys import TuningKeys, free_keys
from lfcdesign.studies.fcr.tuning.results import TunedResult
from lfcdesign.studies.fcr.tuning.tuner import tune
from lfcdesign.studies.interface import NO_CONTEXT, Study, StudyContext, StudyResult

_SWEEP_PERIODS_S = np.geomspace(0.1, 1000, 801)
_ALL_PRODUCTS = ("n", "d")
_LONGEST_HOLD_S = 3600
_LONGEST_METER_S = 60
# What every PID hydro unit has, even if it is described by linear data alone.
_HYDRO_ELEMENTS = {"valve limit", "hold", "head", "turbine"}
_GATE_KEYS = {"dispatch", "min_opening", "max_opening"}


def _as_plant(value: object) -> object:
    if not isinstance(value, Plant | str | PathLike):
        raise InputError(f"found {shown(value)}, but this takes a plant file or a bundled name.")
    return value


def _as_tuning(value: object) -> object:
    if isinstance(value, Mapping):
        return TuningKeys(**value)
    if not isinstance(value, bool | TuningKeys):
        raise InputError(f"found {shown(value)}, but this takes true, false or a table.")
    return value


def _as_measurements(value: object) -> LoggedTests:
    if isinstance(value, LoggedTests):
        return value
    return LoggedTests(**value) if isinstance(value, Mapping) else LoggedTests(files=value)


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
        A plant file, a bundled name, or a `Plant`. By default it is the design's `plant`. Measured tests need none.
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
    tune
        Whether to search for the settings that sell the most, and to map those that pass. A table says which keys are
        free, such as { free = { kp = [1, 20], ki = [0.1, 5] }, margin = "5 %" }.
    signals
        Whether to write the signal of each test as a CSV file. With a plant, its simulated response is written too.
    measured
        The logged tests of a real unit, to judge in place of a plant: files or folders, or a table with `files` and
        the keys that say how to read them. By default P_ss is then the response in the steps or ramps.
    """

    plant: Annotated[Any, Check(_as_plant, takes=(str,))] = None
    unit: str | None = None
    products: _ProductNames = _ALL_PRODUCTS
    n_capacity: PositivePower | None = None
    d_capacity: PositivePower | None = None
    model: Annotated[str, one_of(*MODELS)] | None = None
    meter_time: Annotated[Stored[float], converted(TIME, least=0, most=_LONGEST_METER_S)] = 0.0
    exemption: Flag = False
    hold: Annotated[Stored[float], converted(TIME, least=rules.SHORTEST_HOLD_S, most=_LONGEST_HOLD_S)] = 300.0
    tune: Annotated[Any, Check(_as_tuning, takes=(bool, TuningKeys))] = False
    signals: Flag = False
    measured: Annotated[Any, Check(_as_measurements, takes=(str, list[str], LoggedTests))] = None

    @model_validator(mode="after")
    def _check_subject(self) -> Self:
        unused: tuple[str, ...] = ()
        if self.measured:
            unused, reason = (
                ("plant", "unit", "model", "hold", "tune", "signals"),
                "measured tests are judged as they are",
            )
        elif self.plant is None and self.signals:
            unused = ("unit", "model", "tune", "n_capacity", "d_capacity", "meter_time", "exemption")
            reason = "with no plant, only the signals are written"
        elif self.plant is None:
            raise InputError("give a plant to test, or `measured` tests to judge, or ask for the `signals`.", "plant")
        for key in unused:
            if getattr(self, key) != type(self).model_fields[key].default:
                raise InputError(f"{reason}, so `{key}` has no use. Leave it out.", key)
        return self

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

    def run(self, context: StudyContext = NO_CONTEXT) -> StudyResult:
        products = self.tested_products
        if self.measured:
            declared_mw = {product: self._declared_mw(product) for product in products}
            are_required = self.products != _ALL_PRODUCTS
            with located("measured"):
                return judge_files(self.measured, declared_mw, are_required, self.meter_time, self.exemption)
        if self.plant is None:
            return SignalsResult(products, self.hold, signal_files(products, self.hold))
        plant = self.loaded_plant()
        rig = Rig(find_device(plant, self.unit))
        options = TuningKeys() if self.tune is True else self.tune
        with located("tune"):
            keys = free_keys(rig.place, options.free) if options else []
        result = self.run_on(plant, rig)
        if self.signals:
            files = signal_files(products, self.hold) | simulated_files(rig, products, self.hold, result.model)
            result = replace(result, files=files)
        if not options:
            return result
        # The best settings lie near the limits, where even a mild nonlinearity decides.
        model = self.model or ("nonlinear" if rig.model.elements or options.free else "linear")
        with located("tune"):
            return TunedResult(**vars(result), tuning=tune(rig, products, self.terms, keys, options, model))

    def _declared_mw(self, product: Product) -> float | None:
        key, declared = self._declared(product)
        if declared is None:
            return None
        one, other = (POWER(declared, Base(power_mw, rules.NORDIC_HZ)) * power_mw for power_mw in (1.0, 2.0))
        if one != other:
            raise InputError(f"found {shown(declared)}, but measured tests have no rating. Give it in MW.", key)
        return one

    def run_on(self, plant: Plant, rig: Rig) -> FcrResult:
        with located("unit"):
            for product in self.tested_products:
                check_testable(rig, product, self.hold)
        terms = {product: self.terms(rig, product) for product in self.tested_products}
        work_starts()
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
