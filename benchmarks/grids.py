"""Seeded grids of any size."""

from __future__ import annotations

from typing import Any

import numpy as np

import lfcdesign as lfc


def meshed(count: int, **limits: Any) -> lfc.Plant:
    """A ring with chords, and one reheat unit in each area. Under PI, an area has six states."""
    rng, names = np.random.default_rng(0), [f"a{k + 1}" for k in range(count)]
    areas = {}
    for name in names:
        unit = lfc.ReheatUnit(
            droop=f"{rng.uniform(4, 6):.2f} %",
            governor_time=rng.uniform(0.1, 0.2),
            turbine_time=rng.uniform(0.25, 0.4),
            reheat_time=rng.uniform(6, 10),
            high_pressure_fraction=0.3,
            **limits,
        )
        areas[name] = lfc.Area(inertia=f"{rng.uniform(4, 7):.2f} s", damping="1 pu", units={"steam": unit})
    pairs = [(k - 1, k) for k in range(count)] + [(k, (k + count // 3) % count) for k in range(0, count, 5)]
    ties = [
        lfc.Tie(between=(names[i], names[j]), stiffness=f"{rng.uniform(0.1, 0.3):.3f} pu/rad", damping="3 pu")
        for i, j in pairs
    ]
    return lfc.Plant(name=f"{count} areas", nominal_frequency="50 Hz", base_power="1000 MW", areas=areas, ties=ties)
