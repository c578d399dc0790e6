"""The combinations of ACE modes that cannot work in one island."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from lfcdesign.core.errors import InputError, listed, shown
from lfcdesign.core.quantities import Base
from lfcdesign.plant.area import Area, isochronous_units


def check_ace_modes(areas: Mapping[str, Area], island: Sequence[str], base: Base) -> None:
    modes = {name: areas[name].ace_mode for name in island if areas[name].is_controlled}
    if all(modes.get(name) == "flat_tie" for name in island):
        problem = (
            f"every area of this island ({listed(island, most=4)}) is on flat tie. Their exports always sum to 0, so "
            'nothing restores the frequency. Put one on "tie_line_bias" or "flat_frequency".'
        )
        raise InputError(problem, "areas", island[-1], "ace_mode")
    holders = [f"the isochronous unit {unit} of {name}" for name in island for unit in isochronous_units(areas[name])]
    for name, mode in modes.items():
        if mode != "flat_frequency":
            continue
        if not areas[name].bias_gain(base):
            problem = 'the bias is 0, so on flat frequency the ACE would always be 0. Give a bias, such as "350 MW/Hz".'
            raise InputError(problem, "areas", name, "bias")
        if holders:
            problem = (
                f"{holders[0]} holds the frequency of this island already. Two integrators of one frequency work "
                'against each other, and nothing decides how they share the load. Put this area on "tie_line_bias" or '
                '"flat_tie".'
            )
            raise InputError(problem, "areas", name, "ace_mode")
        holders.append(f"area {shown(name)}")
