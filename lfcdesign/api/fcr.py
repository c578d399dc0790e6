"""The Nordic prequalification tests for frequency containment reserve."""

from __future__ import annotations

from collections.abc import Sequence

from lfcdesign.api.arguments import PlantLike, Time, as_source
from lfcdesign.api.results import Results
from lfcdesign.core.docstrings import keys_from
from lfcdesign.core.spec import stated_keys
from lfcdesign.core.threads import one_blas_thread
from lfcdesign.studies.control.design_files import PlantSource
from lfcdesign.studies.fcr.study import FcrStudy
from lfcdesign.studies.runner import DesignHeader, Plan


@keys_from(FcrStudy)
@one_blas_thread()
def fcr(
    plant: PlantLike,
    unit: str | None = None,
    *,
    products: str | Sequence[str] = ("n", "d"),
    n_capacity: str | None = None,
    d_capacity: str | None = None,
    model: str | None = None,
    meter_time: Time = 0.0,
    exemption: bool = False,
    hold: Time = 300.0,
) -> Results:
    """Put one unit or device through the Nordic tests for FCR-N and FCR-D, and find what it could sell.

    The sine, step and ramp tests run on the linear and the nonlinear model, in open loop and with AGC off. The result
    is a study, and no certificate.

    Parameters
    ----------
    plant : Plant, str or path
        A plant, a plant file, or a bundled name.

    Returns
    -------
    Results
        `passed` is true if every tested product can be sold, with derating if need be. `to_dict()["fcr"]` has "n",
        "d_up" and "d_down", and the worse of the last two as "d". Each holds `passed`, `distance`, `performance`,
        `capacity_mw` and the `binding` rule.

    Raises
    ------
    InputError
        If the unit is unknown, is unstable by itself, or has no lasting response to frequency.

    Examples
    --------
    >>> unit = lfc.HydroPidUnit(droop="4 %", kp=5, ki=5 / 12, servo_time=0.2, water_time=1.2, opening=0.8)
    >>> area = lfc.Area(inertia="5 s", units={"hydro": unit})
    >>> plant = lfc.Plant(nominal_frequency="50 Hz", base_power="100 MW", areas={"grid": area})
    >>> normal = lfc.fcr(plant, "grid.hydro", products="n").to_dict()["fcr"]["n"]
    >>> normal["passed"], normal["capacity_mw"], round(normal["distance"], 3)
    (True, 5.0, 0.719)
    """
    return prequalify(
        as_source(plant),
        unit=unit,
        products=products,
        n_capacity=n_capacity,
        d_capacity=d_capacity,
        model=model,
        meter_time=meter_time,
        exemption=exemption,
        hold=hold,
    )


def prequalify(source: PlantSource, **keys: object) -> Results:
    """`keys` are those of `FcrStudy`. None stands for a key that is left out."""
    result = FcrStudy(plant=source.model.plant, **stated_keys(**keys)).run()
    return Results(Plan(DesignHeader(), {"fcr": result}, None, source.inputs), plant=result.plant)
