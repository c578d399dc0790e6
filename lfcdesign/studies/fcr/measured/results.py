"""What a user's logged tests show, and their part of `results.json`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lfcdesign.core.errors import InputError, listed
from lfcdesign.core.progress import announce
from lfcdesign.studies.fcr import rules
from lfcdesign.studies.fcr.measured.judging import FoundTests, MeasuredProduct, judge_found, mirror_of
from lfcdesign.studies.fcr.measured.logs import Outlier, read_log
from lfcdesign.studies.fcr.measured.options import LoggedTests
from lfcdesign.studies.fcr.results import check_records
from lfcdesign.studies.fcr.rules import Product
from lfcdesign.studies.interface import StudyResult


@dataclass(frozen=True, eq=False)
class MeasuredResult(StudyResult):
    """`files` says how each file was read. `unused` are the files in which no test of a judged product was found.

    `untested` are the products that are not judged, since the files hold no test of them. `unasked` are the
    files among `unused` that hold tests of other products.
    """

    products: Mapping[str, MeasuredProduct]
    meter_time_s: float
    exemption: bool
    files: Mapping[str, str]
    unused: Sequence[str]
    untested: Sequence[Product]
    unasked: Sequence[str]
    outliers: Sequence[Outlier]

    @property
    def default_title(self) -> str:
        return "Measured Nordic FCR tests"

    @property
    def passed(self) -> bool:
        return all(product.passed for product in self.products.values())

    def record(self) -> dict[str, Any]:
        record: dict[str, Any] = {
            "source": rules.SOURCE,
            "model": "measured",
            "passed": self.passed,
            "meter_time_s": self.meter_time_s,
            "exemption": self.exemption,
            "files": self.files,
            "unused_files": self.unused,
            "outliers": [outlier._asdict() for outlier in self.outliers],
            **{key: _summary(one) | _details(one) for key, one in self.products.items()},
        }
        directions = [one for one in self.products.values() if one.product.side]
        if directions:
            worst = min(directions, key=lambda one: (one.capacity_mw, not one.failures))
            curves = [one.response for one in directions if one.response]
            record["d"] = _summary(worst) | {
                "distance": min((curve.distance for curve in curves), default=None),
                "performance": max((curve.performance for curve in curves), default=None),
            }
            if worst.passed and any(product.side for product in self.untested):
                record["d"] |= {
                    "passed": False,
                    "status": "incomplete",
                    "factor": 0.0,
                    "capacity_mw": 0.0,
                    "binding": None,
                }
        return record


def _summary(result: MeasuredProduct) -> dict[str, Any]:
    binding = result.binding
    return {
        "passed": result.passed,
        "status": result.status,
        "distance": result.verdict.value("distance"),
        "performance": result.verdict.value("performance"),
        "declared_mw": result.declared_mw,
        "factor": result.verdict.factor if result.passed else 0.0,
        "capacity_mw": result.capacity_mw,
        "binding": binding.rule if binding else None,
    }


def _details(result: MeasuredProduct) -> dict[str, Any]:
    response = result.response.response if result.response else np.zeros(0)
    return {
        "missing": result.missing,
        "notes": result.notes,
        "checks": check_records(result.verdict),
        "periods_s": [sine.period_s for sine in result.sines],
        "gain": np.abs(response),
        "phase_deg": np.angle(response, deg=True),
    }


def judge_files(
    options: LoggedTests,
    declared_mw: Mapping[Product, float | None],
    are_required: bool,
    meter_time_s: float,
    exemption: bool,
) -> MeasuredResult:
    """Of the products in `declared_mw`, one with no test at all is left out, unless they `are_required`."""
    paths = options.paths()
    are_names_shared = len({path.name for path in paths}) < len(paths)
    found = dict.fromkeys(rules.PRODUCTS.values(), FoundTests())
    files = {}
    outliers: list[Outlier] = []
    for path in paths:
        announce(f"Reading {path.name}")
        log = read_log(path, str(path) if are_names_shared else path.name, options)
        files[log.name] = log.reading
        outliers += log.outliers
        found = {product: tests.with_log(log, product) for product, tests in found.items()}

    judged = [product for product in declared_mw if are_required or found[product].files]
    if not any(found[product].files for product in judged):
        raise InputError(
            f"no test of {listed((product.title for product in declared_mw), 'or')} was found. The injected "
            "frequency must be a sine about 50, 49.7 or 50.3 Hz, or the steps or ramps of the rules. "
            f"This is how {log.name} was read: {log.reading}",
            "files",
        )
    products = {}
    used: set[str] = set()
    for product in judged:
        mirror = mirror_of(product)
        spare = found[mirror].sines if mirror else ()
        products[product.key] = judge_found(
            product, found[product], spare, declared_mw[product], meter_time_s, exemption
        )
        used |= found[product].files | {sine.file for sine in products[product.key].sines}
    unused = [name for name in files if name not in used]
    untested = [product for product in declared_mw if product not in judged]
    unasked = [name for name in unused if any(name in tests.files for tests in found.values())]
    outliers = [outlier for outlier in outliers if outlier.file not in unasked]
    return MeasuredResult(products, meter_time_s, exemption, files, unused, untested, unasked, outliers)
