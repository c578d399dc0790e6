"""S and T, margins and step metrics of every area's secondary loop, as inertia falls."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from uuid import uuid4

import control
import numpy as np

import lfcdesign as lfc
from benchmarks.grids import meshed
from benchmarks.harness import Row, in_turn, peak_megabytes
from lfcdesign.core.threads import one_blas_thread
from lfcdesign.linear import Array

OMEGA, TIMES, SIZE, KP, KI = np.geomspace(1e-3, 1e2, 500), np.linspace(0, 60, 3001), 0.06, 0.1, 0.1
PI = lfc.PI(kp=KP, ki=KI)
# By inertia and area: |S| and |T| over frequency, the gain and phase margin, and the nadir.
Found = tuple[Array, Array, Array]


def ours(plant: lfc.Plant, inertias: Sequence[float]) -> Found:
    loops = lfc.sensitivities(plant, PI, inertia=inertias)
    step = lfc.Scenario(events=lfc.LoadStep(list(plant.areas)[-1], f"{SIZE} pu"), duration=TIMES[-1])
    curves, margins, nadirs = [], [], []
    for at in inertias:
        curves.append(
            [[loops.response(f, area, inertia=at, omega=OMEGA).magnitude for f in "ST"] for area in plant.areas]
        )
        own = [loops.margins(area, inertia=at) for area in plant.areas]
        margins.append([(margin.gain_margin_db, margin.phase_margin_deg) for margin in own])
        nadirs.append([area.nadir_hz for area in lfc.simulate(plant, PI, step, inertia=at).metrics.areas.values()])
    return np.array(curves), np.array(margins), np.array(nadirs)


def peer(plant: lfc.Plant, inertias: Sequence[float]) -> Found:
    """It assembles once, and takes all areas from one frequency response. Margins come from that response's data."""
    areas, count = list(plant.areas), len(plant.areas)
    outputs = [f"{kind}_{area}" for kind in ("ace", "frequency") for area in areas]
    whole = plant.linearize()
    grid, speeds = (
        whole[outputs, [*(f"command_{a}" for a in areas), f"load_{areas[-1]}"]],
        [f"speed_{a}" for a in areas],
    )
    pi = control.ss(
        np.zeros((count, count)), np.eye(count, 2 * count), KI * np.eye(count), KP * np.eye(count, 2 * count)
    )
    curves, margins, nadirs = [], [], []
    for at in inertias:
        rows = np.where(np.isin(whole.state_labels, speeds), 1 / at, 1)[:, None]
        lighter = control.ss(rows * grid.A, rows * grid.B, grid.C, grid.D)
        S = control.feedback(control.ss([], [], [], np.eye(count)), pi * lighter[:, :count])
        own = np.diagonal(control.frequency_response(S, OMEGA, squeeze=False).complex).T
        curves.append(np.abs(np.stack([own, 1 - own], axis=1)))
        found = [control.stability_margins(control.frd(1 / row - 1, OMEGA, smooth=True)) for row in own]
        margins.append([(20 * np.log10(gain), phase) for gain, phase, *_ in found])
        closed = control.feedback(lighter, np.eye(count + 1, count) * pi)[count:, count]
        hertz = control.forced_response(closed, TIMES, SIZE).outputs
        nadirs.append(hertz[np.arange(count), np.abs(hertz).argmax(axis=1)])
    return np.array(curves), np.array(margins), np.array(nadirs)


def _renamed(plant: lfc.Plant) -> lfc.Plant:
    """So that each run assembles it anew, as the peer's does."""
    return plant.replace(name=uuid4().hex)


@one_blas_thread()
def _row(work: str, plant: lfc.Plant, inertias: Sequence[float], target: str, repeats: int) -> Row:
    ours(plant, inertias)
    megabytes = peak_megabytes()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ours_s, peer_s, found, expected = in_turn(
            lambda: ours(_renamed(plant), inertias), lambda: peer(plant, inertias), 3, repeats
        )
    curves, margins, nadirs = (float(np.abs(a / b - 1).max()) for a, b in zip(found, expected, strict=True))
    return Row(
        work,
        "`frequency_response`, `stability_margins`, `forced_response`",
        *(ours_s, peer_s, target),
        f"curves within {curves:.0e}, margins {margins:.0e}, nadirs {nadirs:.0e}; {megabytes:.0f} MB",
        curves < 1e-5 and margins < 0.05 and nadirs < 5e-3,
    )


def wscc() -> Row:
    return _row("WSCC at 50 inertias", lfc.load_plant("wscc9-wind"), np.linspace(1, 0.4, 50).tolist(), "30", 3)


def hundred_areas() -> Row:
    """Ours decomposes one inertia on each core at a time. The peer has one core."""
    return _row("100 areas at 5 inertias", meshed(100), np.linspace(1, 0.6, 5).tolist(), "25, in 600 MB", 1)
