"""The test signals as tables to inject, and a model's response to them as a logger would record it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lfcdesign.linear import Array
from lfcdesign.studies.fcr import rules
from lfcdesign.studies.fcr.measured.logs import FREQUENCY_HEADER, POWER_HEADER
from lfcdesign.studies.fcr.rig import Rig
from lfcdesign.studies.fcr.rules import Product
from lfcdesign.studies.fcr.sequences import Injection, ramp_test, sine_test, step_test
from lfcdesign.studies.interface import StudyResult

Columns = Mapping[str, Array]
# Section 4.3 asks for this rate for FCR-D, and half of it for FCR-N.
RATE_HZ = 10
# Table 6 recommends these cycles before the settled ones. Other periods have two.
_SETTLING_CYCLES = {10: 15, 15: 10, 25: 5, 150: 1, 300: 1}


@dataclass(frozen=True, eq=False)
class SignalsResult(StudyResult):
    """`files` are by their paths in the output folder."""

    products: Sequence[Product]
    hold_s: float
    files: Mapping[str, Columns]

    @property
    def default_title(self) -> str:
        return "Signals for the Nordic FCR tests"

    def tests(self, product: Product) -> dict[str, Injection]:
        return {name: test for name, _, test in _tests(product, self.hold_s)}

    def record(self) -> dict[str, Any]:
        return {"source": rules.SOURCE, "hold_s": self.hold_s, "files": list(self.files)}


def signal_files(products: Sequence[Product], hold_s: float) -> dict[str, Columns]:
    return {
        f"signals/{name}.csv": _logged(test, suffix)
        for product in products
        for name, suffix, test in _tests(product, hold_s)
    }


def simulated_files(rig: Rig, products: Sequence[Product], hold_s: float, model: str) -> dict[str, Columns]:
    """Each test is as long as the model needs to settle, as in its own verdict."""
    files: dict[str, Columns] = {}
    for product in products:
        for name, suffix, test in _tests(product, hold_s, rig.settling_s(product)):
            columns = _logged(test, suffix)
            power = rig.run(product, test, model).power_mw(columns["Time (s)"])
            files[f"simulated/{name}.csv"] = {**columns, f"{POWER_HEADER}{suffix}": power}
    return files


def _tests(product: Product, hold_s: float, settling_s: float | None = None) -> list[tuple[str, str, Injection]]:
    """The name of each test's file, the end of its headers, and its signal."""
    stem = f"fcr-{product.key.replace('_', '-')}"
    tests = []
    for period in product.periods_s:
        wait_s = settling_s or period * _SETTLING_CYCLES.get(int(period), 2)
        tests.append((f"{stem}-sine-{period:03.0f}s", f"{period:g}", sine_test(product, period, wait_s)))
    if product.side:
        return [*tests, (f"{stem}-ramps", "", ramp_test(product, hold_s, settling_s or 0.0))]
    return [*tests, (f"{stem}-steps", "", step_test(hold_s))]


def _logged(test: Injection, suffix: str) -> dict[str, Array]:
    times = np.arange(int(test.duration * RATE_HZ + 1e-6) + 1) / RATE_HZ
    return {"Time (s)": times, f"{FREQUENCY_HEADER}{suffix}": rules.NORDIC_HZ + test.at(times)}
