"""Turns areas, ties and links into python-control blocks, and joins those into one linear system."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import control

from lfcdesign.core.errors import InputError, located
from lfcdesign.core.quantities import Base
from lfcdesign.linear import LinearSystem, signal, signals
from lfcdesign.plant.activation import activation_equations
from lfcdesign.plant.area import Area
from lfcdesign.plant.area_equations import metering, power_balance
from lfcdesign.plant.connection import join_sparse, join_with_interconnect, refuse_clashes, suits_interconnect
from lfcdesign.plant.devices import FAMILIES
from lfcdesign.plant.devices.base import ACTIVATED, Placement
from lfcdesign.plant.devices.units.base import GOVERNOR_SPEED
from lfcdesign.plant.elements import Element
from lfcdesign.plant.equations import Equations, Feed
from lfcdesign.plant.links import PlacedLink, link_exports
from lfcdesign.plant.losses import largest_loss
from lfcdesign.plant.netting import Netting
from lfcdesign.plant.placements import all_placements, placements
from lfcdesign.plant.signals import Tap
from lfcdesign.plant.ties import Tie, tie_equations, tie_names

# A study that does not reduce the plant has dense matrices, so its memory grows as the square of these numbers.
MOST_STATES = 5000
MOST_SIGNALS = 30_000
# Above this many states, a plant's matrices are stored as sparse ones, and its devices are reduced by default.
LARGE_STATES = 150
# The inputs of each area through which scenarios and analyses act.
_AREA_PORTS = ("_schedule", "_frequency error", "_ace error", "_added setpoint")


class Part(NamedTuple):
    """One linear block of the plant. `table` is the family of a device, and is empty for any other block."""

    system: LinearSystem
    area: str | None
    table: str
    owner: tuple[str, ...]
    feeds: Sequence[Feed]
    taps: Sequence[Tap]


@dataclass(frozen=True, eq=False)
class Assembly:
    """The linear system with all of its ports: every state is an output, and every tap is open to use."""

    # The system as it is stored, which may be sparse. Its names cost nothing to read.
    matrices: LinearSystem
    # The blocks that were joined, without any factor on their taps.
    parts: tuple[Part, ...]
    public_outputs: tuple[str, ...]
    # Every device, area by area.
    placements: tuple[Placement, ...]
    taps: tuple[Tap, ...]
    elements: tuple[Element, ...]
    extra_states: tuple[Tap, ...]
    # The outputs that only nonlinear runs show.
    reports: tuple[str, ...]
    # The inputs of devices that a controller may drive, each with its area. So far only farms have such inputs.
    farm_inputs: Mapping[str, str]
    # The states of each area and of its devices. The angles and the states of links belong to no area.
    area_states: Mapping[str, tuple[str, ...]]
    link_states: Mapping[str, tuple[str, ...]]
    # The factor on each tap whose factor is not 1.
    scales: Mapping[Tap, float]
    # Whether `system` stays sparse too. Such a model serves only for nonlinear runs.
    stays_sparse: bool = field(default=False, kw_only=True)

    @cached_property
    def system(self) -> LinearSystem:
        """The dense matrices of a large plant take hundreds of megabytes, so they are made only if they are read."""
        return self.matrices if self.stays_sparse else self.matrices.densified()

    @cached_property
    def _tap_set(self) -> frozenset[Tap]:
        return frozenset(self.taps)

    def has_tap(self, tap: Tap) -> bool:
        return tap in self._tap_set

    @property
    def outputs(self) -> list[str]:
        """The outputs that users see."""
        return list(self.public_outputs)


class _Component(NamedTuple):
    """One block of the plant. `path` follows the keys of the plant file. `area` is the owner of its states, if any."""

    path: tuple[str, ...]
    equations: Equations
    area: str | None = None

    def to_control(self) -> control.StateSpace:
        return self.equations.to_control(name="/".join(self.path).replace(".", "_"))

    def part(self) -> Part:
        equations = self.equations
        is_device = self.path[0] == "areas" and len(self.path) == 4
        table = self.path[2] if is_device else ""
        return Part(equations.linear(), self.area, table, equations.owner, equations.feeds, equations.taps)


class _SizeCounter:
    """Refuses a plant as soon as it is known to be too large."""

    def __init__(self) -> None:
        self._states = 0
        self._signals = 0

    def add(self, components: Sequence[_Component]) -> None:
        self._states += sum(len(component.equations.states) for component in components)
        self._signals += sum(component.equations.signal_count for component in components)
        for count, most, what in (
            (self._states, MOST_STATES, "states"),
            (self._signals, MOST_SIGNALS, "inner signals"),
        ):
            if count > most:
                raise InputError(
                    f"this plant has {count} {what} or more, and the limit is {most}. Merge similar units into one."
                )


def _components(
    areas: Mapping[str, Area],
    ties: Sequence[Tie],
    links: Sequence[PlacedLink],
    base: Base,
    netting: Sequence[Netting] = (),
) -> list[_Component]:
    size = _SizeCounter()
    bases = {name: area.own_base(base) for name, area in areas.items()}
    embedded_links = [link for link in links if link.is_embedded]
    other_links = [link for link in links if not link.is_embedded]

    # The devices come first, because each tells which areas it feeds.
    devices = {}
    feeds: dict[str, list[Feed]] = defaultdict(list)
    for name, area in areas.items():
        with located("areas", name):
            _check_on_base(area, base)
        devices[name] = [_device_component(place) for place in placements(area, name, base)]
        size.add(devices[name])
        for component in devices[name]:
            for feed in component.equations.feeds:
                feeds[feed.area].append(feed)

    groups = {name: group for group in netting for name in group.areas}
    components = []
    for name, area in areas.items():
        with located("areas", name):
            swing = power_balance(area, name, bases[name], feeds[name], link_exports(other_links, name))
        balance = _Component(("areas", name), swing, name)
        meters = _Component(("areas", name, "metering"), metering(area, name, bases[name], groups.get(name)))
        size.add([balance, meters])
        components += [balance, *devices[name], meters]
        if area.bids:
            components.append(_Component(("areas", name, "bids"), activation_equations(area, name, base), name))
            size.add(components[-1:])
    embedded_exports = {name: link_exports(embedded_links, name) for name in areas}
    network = [_Component(("ties",), tie_equations(bases, ties, embedded_exports))]
    network += [_Component(("links", link.name), link.equations()) for link in links]
    size.add(network)
    return components + network


def _check_on_base(area: Area, base: Base) -> None:
    """Raises the errors that an area cannot find by itself, because they depend on the plant's base."""
    area.inertia_shares(base)
    if area.largest_unit is not None:
        largest_loss(area, base)


def _device_component(place: Placement) -> _Component:
    path = ("areas", place.area, place.device.TABLE, place.name)
    with located(*path):
        return _Component(path, place.equations(), place.area)


def _public_outputs(
    areas: Sequence[str], ties: Sequence[Tie], links: Sequence[PlacedLink], devices: Sequence[Placement]
) -> list[str]:
    outputs = []
    for quantity in ("frequency", "ace", "export"):
        outputs += signals(quantity, areas)
    outputs += signals("flow", tie_names(ties))
    outputs += [signal("flow", link.name) for link in links]
    outputs += signals("mechanical_power", areas)
    by_family = _by_family(devices)
    outputs += [place.power_signal for place in by_family]
    for place in by_family:
        outputs += [signal(quantity, *place.owner) for quantity in place.device.OUTPUTS]
    return outputs + activated_signals(devices)


def activated_signals(devices: Sequence[Placement]) -> list[str]:
    """The power that is activated of each bid."""
    return [signal(ACTIVATED, place.area, place.name) for place in devices if place.has_bid]


def _inputs(areas: Sequence[str], devices: Sequence[Placement], components: Sequence[_Component]) -> list[str]:
    inputs = signals("load", areas) + signals("command", areas)
    for place in _by_family(devices):
        inputs += [signal(quantity, *place.owner) for quantity in place.device.INPUTS]
    for component in components:
        inputs += component.equations.actuators
    for port in _AREA_PORTS:
        inputs += signals(port, areas)
    for component in components:
        inputs += [tap.input for tap in component.equations.taps]
    for component in components:
        inputs += [element.input for element in component.equations.elements]
    for component in components:
        inputs += [state.input for state in component.equations.extra_states]
    return inputs


def _by_family(devices: Sequence[Placement]) -> list[Placement]:
    tables = [family.TABLE for family in FAMILIES]
    return sorted(devices, key=lambda place: tables.index(place.device.TABLE))


def assemble_grid(
    areas: Mapping[str, Area],
    ties: Sequence[Tie],
    links: Sequence[PlacedLink],
    base: Base,
    netting: Sequence[Netting] = (),
    *,
    sparse: bool = False,
) -> Assembly:
    """With `sparse`, even a small plant gets the sparse join. That is quicker, which matters in a loop."""
    components = _components(areas, ties, links, base, netting)
    devices = all_placements(areas, base)
    parts = tuple(component.part() for component in components)
    blocks = [part.system for part in parts]
    inputs = _inputs(list(areas), devices, components)
    if sparse or not suits_interconnect(blocks, inputs):
        system = join_sparse(blocks, inputs)
    else:
        system = join_with_interconnect([component.to_control() for component in components], inputs)
    if len(system.states) <= LARGE_STATES:
        system = system.densified()

    taps: list[Tap] = []
    elements: list[Element] = []
    extra_states: list[Tap] = []
    reports: list[str] = []
    actuator_areas: dict[str, str] = {}
    area_states: dict[str, tuple[str, ...]] = dict.fromkeys(areas, ())
    for _, equations, area in components:
        taps += equations.taps
        elements += equations.elements
        extra_states += equations.extra_states
        reports += equations.reports
        if area is not None:
            actuator_areas |= dict.fromkeys(equations.actuators, area)
            area_states[area] += tuple(equations.states)
    # A nonlinear run shows the reports beside the outputs and the inputs.
    public_outputs = _public_outputs(list(areas), ties, links, devices)
    refuse_clashes([*public_outputs, *reports, *system.inputs.public])
    return Assembly(
        matrices=system,
        parts=parts,
        public_outputs=tuple(public_outputs),
        placements=tuple(devices),
        taps=tuple(taps),
        elements=tuple(elements),
        extra_states=tuple(extra_states),
        reports=tuple(reports),
        farm_inputs=actuator_areas,
        area_states=area_states,
        link_states={path[1]: tuple(equations.states) for path, equations, _ in components if path[0] == "links"},
        scales={},
    )


def public_blocks(
    areas: Mapping[str, Area], ties: Sequence[Tie], links: Sequence[PlacedLink], base: Base
) -> list[control.StateSpace]:
    """The blocks as users get them: without the ports for analysis, whose names start with an underscore."""
    blocks = [component.to_control() for component in _components(areas, ties, links, base)]
    renamed = {signal(GOVERNOR_SPEED, area): signal("measured_speed", area) for area in areas}

    def is_public(name: str) -> bool:
        return name in renamed or not name.startswith("_")

    wanted_outputs = set(_public_outputs(list(areas), ties, links, all_placements(areas, base)))
    for block in blocks:
        wanted_outputs.update(filter(is_public, block.input_labels))

    trimmed = []
    all_outputs = []
    for block in blocks:
        inputs = list(filter(is_public, block.input_labels))
        outputs = [name for name in block.output_labels if name in wanted_outputs]
        selected = LinearSystem.from_control(block).select(outputs, inputs)
        input_names = [renamed.get(name, name) for name in inputs]
        output_names = [renamed.get(name, name) for name in outputs]
        matrices = (selected.A, selected.B, selected.C, selected.D)
        trimmed.append(
            control.ss(
                *matrices, dt=0, inputs=input_names, outputs=output_names, states=block.state_labels, name=block.name
            )
        )
        all_outputs += output_names
    refuse_clashes(all_outputs)
    return trimmed
