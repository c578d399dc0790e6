"""The equations of an area itself: its power balance, and its measurements."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from lfcdesign.core.errors import InputError, shown
from lfcdesign.core.quantities import DAMPING, FREQUENCY, INERTIA, POWER, Base
from lfcdesign.linear import signal
from lfcdesign.plant.area import Area, export_weight
from lfcdesign.plant.devices.units.base import GOVERNOR_SPEED
from lfcdesign.plant.elements import dead_zone, relay
from lfcdesign.plant.equations import Equations, Feed
from lfcdesign.plant.netting import Netting, netting_correction
from lfcdesign.plant.signals import Signal
from lfcdesign.plant.ties import signed_sum

# A stage of load shedding must act within this deviation, in pu of frequency.
_DEEPEST_SHEDDING = -0.2


def power_balance(area: Area, name: str, base: Base, feeds: Sequence[Feed], outflows: Mapping[str, int]) -> Equations:
    """The swing equation, on the area's own base.

    `feeds` are the outputs of the devices that feed this area. `outflows` are the flows of its links to other islands,
    with their signs. They are no part of its export, so ACE sees them like a load or a generator in the area.
    """
    equations = Equations(name)

    def sum_of(total: str) -> Signal:
        return equations.input_sum(feed.output for feed in feeds if feed.total == total)

    speed = equations.state("speed")
    mechanical = equations.tap("mechanical", sum_of("mechanical"))
    electrical = sum_of("electrical")
    load = equations.input(signal("load", name)) + equations.tap("damping", DAMPING(area.damping, base) * speed)
    shed = _shed_load(area, equations, speed, base)
    export = equations.input(signal("export", name))
    surplus = mechanical + electrical - load + shed - export - signed_sum(equations, outflows)
    equations.set_rate(speed, equations.tap("inertia", surplus / (2 * INERTIA(area.inertia, base))))
    if not area.units:
        # The command has no effect here. But it is an input of the plant, so some block must have a port for it.
        equations.input(signal("command", name))

    equations.output(signal("frequency", name), base.frequency_hz * speed)
    equations.output(signal("mechanical_power", name), mechanical)
    equations.output(signal("_total setpoint", name), sum_of("setpoint"))
    return equations


def _shed_load(area: Area, equations: Equations, speed: Signal, base: Base) -> Signal:
    shed = Signal()
    for position, stage in enumerate(area.load_shedding):
        threshold = FREQUENCY(stage.below, base) - 1
        if not _DEEPEST_SHEDDING < threshold < 0:
            problem = f"found {shown(stage.below)}, but this takes a frequency a little under {base.frequency_hz:g} Hz."
            raise InputError(problem, "load_shedding", position, "below")
        shape = relay(threshold, stage.delay)
        tripped = equations.element(f"stage {position}", shape, speed, limit=f"load shedding at {stage.below}")
        shed += POWER(stage.size, base) * tripped
    if area.load_shedding:
        equations.report("shed_load", shed)
    return shed


def metering(area: Area, name: str, base: Base, netting: Netting | None = None) -> Equations:
    """The frequency that the governors measure, ACE, and ACE as the controller receives it."""
    equations = Equations(name)
    bias = area.bias_gain(base)
    speed = equations.input(signal("speed", name))

    measured_speed = speed
    if area.virtual_storage is not None:
        measured_speed = equations.element("virtual storage", dead_zone(FREQUENCY(area.virtual_storage, base)), speed)
        energy = equations.state("virtual energy", linear=False)
        response = area.replace(ace_mode="tie_line_bias").bias_gain(base)
        equations.set_rate(energy, equations.tap("account", response * (speed - measured_speed)))
        equations.report("virtual_energy", energy)
    measured_speed += equations.input(signal("_frequency error", name))

    export_error = equations.input(signal("export", name)) - equations.input(signal("_schedule", name))
    ace = export_weight(area) * export_error + equations.tap("bias", bias * measured_speed)
    if netting:
        ace += netting_correction(netting, area, name, equations, ace, base)
    measured_ace = equations.lag("ace_meter", ace + equations.input(signal("_ace error", name)), area.ace_filter)
    if area.ace_dead_band is not None:
        measured_ace = equations.element("ACE dead band", dead_zone(POWER(area.ace_dead_band, base)), measured_ace)

    equations.output(signal(GOVERNOR_SPEED, name), measured_speed)
    equations.output(signal("ace", name), ace)
    equations.output(signal("_measured ace", name), measured_ace)
    return equations
