"""A plant that is assembled once into matrices, which sweeps and tuners then update."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from weakref import WeakValueDictionary

import numpy as np
from scipy import sparse as sparse_arrays

from lfcdesign.core.errors import unknown
from lfcdesign.core.quantities import DAMPING, INERTIA, Base
from lfcdesign.linear import Labels, LinearSystem, signal, signals
from lfcdesign.linear.exponential import Exponential
from lfcdesign.linear.resolvent import Resolvent, shared_resolvent
from lfcdesign.linear.storage import is_sparse
from lfcdesign.plant.assembly import LARGE_STATES, Assembly, assemble_grid
from lfcdesign.plant.elements import Element
from lfcdesign.plant.links import PlacedLink
from lfcdesign.plant.plant import Plant, placed_links
from lfcdesign.plant.signals import Tap
from lfcdesign.plant.ties import tie_names


@dataclass(frozen=True, eq=False)
class Model(Assembly):
    """An assembled plant, together with its description and the names of its parts."""

    plant: Plant
    # The plant's base. An area may have another nominal frequency, so convert frequencies with `base_of`.
    base: Base
    areas: tuple[str, ...]
    # The areas that are under secondary control.
    controlled: tuple[str, ...]
    ties: tuple[str, ...]
    links: Mapping[str, PlacedLink]
    farms: tuple[str, ...]
    area_gains: dict[tuple[str, str], float] = field(default_factory=dict, kw_only=True)

    def base_of(self, area: str) -> Base:
        """The base of an area's speed, and of all its values in pu."""
        return self.plant.areas[area].own_base(self.base)

    def nominal_hz(self, area: str) -> float:
        return self.base_of(area).frequency_hz

    @cached_property
    def resolvent(self) -> Resolvent:
        """Of the plant with its secondary loop open. Every loop that is closed on this model shares it."""
        return shared_resolvent(self.system.A)

    @cached_property
    def exponential(self) -> Exponential:
        return Exponential(self.system.A)

    @property
    def actuators(self) -> list[str]:
        """The inputs that a controller may drive."""
        return [*signals("command", self.areas), *self.farm_inputs]

    @property
    def actuator_areas(self) -> dict[str, str]:
        """The area of each input that a controller may drive."""
        commands = {signal("command", area): area for area in self.areas}
        return commands | dict(self.farm_inputs)

    @property
    def has_bids(self) -> bool:
        return any(area.bids for area in self.plant.areas.values())

    @property
    def netted(self) -> list[str]:
        """The areas that net their imbalances."""
        return [area for group in self.plant.netting for area in group.areas]

    def bias(self, area: str) -> float:
        return self._described("bias_gain", area) * self.scales.get(Tap("bias", (area,)), 1.0)

    def error_bias(self, area: str) -> float:
        """The gain from Δf to power in a measure of error: the bias, or the area's own response if the bias is 0."""
        return self.bias(area) or self.response(area)

    def described_error_bias(self, area: str) -> float:
        """The same for the plant as it is described, so that it does not change as governors are displaced."""
        return self._described("bias_gain", area) or self.response(area)

    def inertia(self, area: str) -> float:
        """H in seconds on the plant's base."""
        described = INERTIA(self.plant.areas[area].inertia, self.base_of(area))
        return described / self.scales.get(Tap("inertia", (area,)), 1.0)

    def response(self, area: str) -> float:
        """The area's frequency response characteristic D + Σ 1/R in pu, as the plant describes it."""
        described = self.plant.areas[area]
        return DAMPING(described.damping, self.base_of(area)) + self._described("droop_gain", area)

    def _described(self, gain: str, area: str) -> float:
        """A sum over the area's devices. It is slow on a large plant, so all models of one plant share it."""
        if (gain, area) not in self.area_gains:
            self.area_gains[gain, area] = getattr(self.plant.areas[area], gain)(self.base)
        return self.area_gains[gain, area]

    def check_areas(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.areas:
                raise unknown("area", name, self.areas)

    def rebuilt(self, plant: Plant) -> Model:
        """The model of a changed plant, with the same factors on the taps that it still has."""
        model = assemble(plant, sparse=True)
        return model.scaled({tap: factor for tap, factor in self.scales.items() if model.has_tap(tap)})

    def scaled(self, factors: Mapping[Tap, float]) -> Model:
        """The model with the signal at each tap multiplied by a factor."""
        factors = {tap: factor for tap, factor in factors.items() if factor != 1}
        if not factors:
            return self
        key = self, *factors.items()
        model = _scaled_in_use.get(key)
        if model is None:
            scales = {tap: factor * self.scales.get(tap, 1.0) for tap, factor in factors.items()}
            model = replace(self, matrices=scaled_system(self.matrices, factors), scales={**self.scales, **scales})
            _scaled_in_use[key] = model
        return model

    def with_slopes_changed(self, changes: Mapping[Element, float]) -> Model:
        """The linear model with these amounts added to the first slope of some elements."""
        if not changes:
            return self
        arguments = [element.arguments[0] for element in changes]
        ports = [element.input for element in changes]
        return replace(self, matrices=self.matrices.fed_back(arguments, ports, np.diag(list(changes.values()))))

    @property
    def is_large(self) -> bool:
        """Whether the plant, with every device, has so many states that each nonlinear run is slow."""
        return sum(len(part.system.A) for part in self.parts) > LARGE_STATES

    # A reduced model gives each of the following a meaning. Here, nothing is reduced.

    @property
    def full(self) -> Model:
        """The model with every device, for a nonlinear run."""
        return self

    @property
    def unreduced(self) -> Model:
        """The model with every device, for any analysis. On a large plant, that is slow."""
        return self

    @property
    def measurable(self) -> Labels:
        """The signals that a controller may read."""
        return self.matrices.outputs

    def keeping(self, owners: Collection[tuple[str, ...]]) -> Model:
        """The model in which these devices are not reduced."""
        return self

    def showing(self, names: Iterable[str]) -> Model:
        """The model in which the devices with any of these signals are not reduced."""
        return self

    def power_port(self, tap: Tap) -> str:
        """The input that adds to the power at this tap."""
        return tap.input

    def meeting(self, law: LinearSystem) -> tuple[Model, LinearSystem]:
        """A model and a form of the law, such that the model has every signal that the law reads."""
        return self, law

    def on_full_states(self, law: LinearSystem) -> LinearSystem:
        """A law that reads this model's states, as one that reads the states of the full model."""
        return law


# Analyses and runs at one inertia share a model, with its decompositions, for as long as any of them holds it.
_scaled_in_use: WeakValueDictionary[Hashable, Model] = WeakValueDictionary()


def scaled_system(system: LinearSystem, factors: Mapping[Tap, float]) -> LinearSystem:
    factors = {tap: factor for tap, factor in factors.items() if factor != 1}
    if not factors:
        return system
    outputs = [tap.output for tap in factors]
    inputs = [tap.input for tap in factors]
    gains = np.array(list(factors.values()))
    # A tap reads the signal after its gain, so that a further factor multiplies this one.
    rows = system.outputs.find(outputs)
    if is_sparse(system.A):
        system = system.fed_back(outputs, inputs, sparse_arrays.diags_array(gains - 1))
        by_output = np.ones(len(system.outputs))
        by_output[rows] = gains
        scaling = sparse_arrays.diags_array(by_output, format="csr")
        return replace(system, C=scaling @ system.C, D=scaling @ system.D)
    system = system.fed_back(outputs, inputs, np.diag(gains - 1))
    system.C[rows] *= gains[:, None]
    system.D[rows] *= gains[:, None]
    return system


def assemble(plant: Plant, *, sparse: bool = False) -> Model:
    """With `sparse`, even a small plant gets the sparse join. That is quicker, which matters in a loop."""
    links = placed_links(plant)
    assembly = assemble_grid(plant.areas, plant.ties, links, plant.base, plant.netting, sparse=sparse)
    return Model(
        **vars(assembly),
        plant=plant,
        base=plant.base,
        areas=tuple(plant.areas),
        controlled=tuple(name for name, area in plant.areas.items() if area.is_controlled),
        ties=tuple(tie_names(plant.ties)),
        links={link.name: link for link in links},
        farms=tuple(plant.farms),
    )
