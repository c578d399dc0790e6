"""A model in which the many devices of each area are a few states. Analysis and design use it on a large plant.

It keeps each area's steady gain exactly, and every port of the areas, the ties and the links. It takes the same
factors on the same taps as the full model. A factor that all units of an area share scales a port of the reduced
block. Any other factor, as after a trip, has that area reduced again.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import Annotated, Any, NamedTuple

import numpy as np

from lfcdesign.core.errors import InputError, shown
from lfcdesign.core.progress import announce
from lfcdesign.core.quantities import RATIO
from lfcdesign.core.spec import Check, Stored
from lfcdesign.linear import Array, Labels, LinearSystem, signal
from lfcdesign.plant.assembly import LARGE_STATES, Part
from lfcdesign.plant.connection import join_sparse
from lfcdesign.plant.elements import Element
from lfcdesign.plant.lumping import DeviceGroup, Feedback, Lump, total_port, total_signal
from lfcdesign.plant.model import Model, assemble, scaled_system
from lfcdesign.plant.plant import Plant
from lfcdesign.plant.signals import Tap

DEFAULT_TOLERANCE = 0.01
# With this tolerance, a model loses only the states that no area's power shows.
EXACT = 1e-7
_LARGEST_TOLERANCE = 0.2
# An area with no more states than this in its devices gains too little.
_FEW_STATES_IN_AN_AREA = 8
# Farms, stores and inverters keep their own signals, unless their family has more states than this.
_FEW_STATES_IN_A_FAMILY = 30
# A device with a pole that is slower than this, in 1/s, counts as integrating.
_LEAST_DECAY = 1e-6
_MOST_KEPT_GROUPS = 64
_MOST_NUMBERS_IN_A_KEPT_MODEL = 400_000

Owner = tuple[str, ...]
_FeedbackByArea = tuple[tuple[Feedback, ...], ...]


def reduction_setting(value: object) -> bool | float:
    if isinstance(value, bool):
        return value
    try:
        tolerance = RATIO(value)
    except InputError:
        tolerance = 0.0
    if not EXACT <= tolerance <= _LARGEST_TOLERANCE:
        raise InputError(
            f'found {shown(value)}, but this takes true, false, or a tolerance such as "0.1 %", from '
            f"{EXACT:g} to {_LARGEST_TOLERANCE:g}."
        )
    return tolerance


ReductionSetting = Annotated[Stored[bool | float], Check(reduction_setting, takes=(bool, float, str))]


def reduced(model: Model, setting: bool | float = True) -> Model:
    """`setting` is a tolerance, or False for no reduction, or True for the default tolerance on a large plant only."""
    if setting is False or isinstance(model, ReducedModel):
        return model
    if setting is True and len(model.matrices.states) <= LARGE_STATES:
        return model
    tolerance = DEFAULT_TOLERANCE if setting is True else setting
    reducer = _reducer_of(model)
    if not reducer.groups:
        return model
    announce("Reducing the model")
    return reducer.model(tolerance, model.scales, {})


@lru_cache(maxsize=1)
def _reducer_of(model: Model) -> _Reducer:
    """The steps of one command, and the calls of a script, each ask for the reduced model of the same plant."""
    return _Reducer(assemble(model.plant, sparse=True) if model.scales else model, frozenset())


@dataclass(frozen=True, eq=False)
class ReducedModel(Model):
    """Its `system` and `outputs` lack the signals inside the reduced devices. All else describes the full plant."""

    reducer: _Reducer
    tolerance: float
    lumps: tuple[Lump, ...]
    # The change in the first slope of some elements.
    slope_changes: Mapping[Element, float]

    @cached_property
    def full(self) -> Model:
        return self._restated(replace(self.reducer.whole, stays_sparse=True))

    @property
    def unreduced(self) -> Model:
        return self._restated(self.reducer.whole)

    def _restated(self, whole: Model) -> Model:
        return whole.scaled(self.scales).with_slopes_changed(self.slope_changes)

    @property
    def measurable(self) -> Labels:
        return self.reducer.whole.matrices.outputs

    @property
    def minimal(self) -> ReducedModel:
        """The full model, less the states that have no effect on any area's power."""
        return self.reducer.model(EXACT, self.scales, self.slope_changes)

    @property
    def error_bound(self) -> float:
        return max(lump.error_bound for lump in self.lumps)

    def scaled(self, factors: Mapping[Tap, float]) -> Model:
        scales = {tap: factor * self.scales.get(tap, 1.0) for tap, factor in factors.items() if factor != 1}
        return self.reducer.model(self.tolerance, {**self.scales, **scales}, self.slope_changes) if scales else self

    def with_slopes_changed(self, changes: Mapping[Element, float]) -> Model:
        totals = {element: change + self.slope_changes.get(element, 0.0) for element, change in changes.items()}
        return self.reducer.model(self.tolerance, self.scales, {**self.slope_changes, **totals})

    def rebuilt(self, plant: Plant) -> Model:
        """A device that is new is not reduced, since a study that adds one goes on to size it."""
        whole = assemble(plant, sparse=True)
        added = {place.owner for place in whole.placements} - {place.owner for place in self.placements}
        return self._with_reducer(_Reducer(whole, self.reducer.kept | added))

    def keeping(self, owners: Collection[Owner]) -> Model:
        if self.reducer.area_of.keys().isdisjoint(owners):
            return self
        return self._with_reducer(_Reducer(self.reducer.whole, self.reducer.kept | set(owners)))

    def showing(self, names: Iterable[str]) -> Model:
        wanted = set(names)
        return self.keeping([part.owner for part in self.parts if not wanted.isdisjoint(part.system.outputs)])

    def _with_reducer(self, reducer: _Reducer) -> Model:
        scales = {tap: factor for tap, factor in self.scales.items() if reducer.whole.has_tap(tap)}
        return reducer.model(self.tolerance, scales, {}) if reducer.groups else reducer.whole.scaled(scales)

    def power_port(self, tap: Tap) -> str:
        return self.reducer.power_ports.get(tap, tap.input)

    def meeting(self, law: LinearSystem) -> tuple[Model, LinearSystem]:
        """The states of reduced devices follow from the reduced states. Any other signal in them keeps its device."""
        hidden = [name for name in law.inputs if name not in self.system.outputs]
        if not hidden:
            return self, law
        lumps = [lump for lump in self.lumps if not set(lump.device_states).isdisjoint(hidden)]
        others = set(hidden).difference(*(lump.device_states for lump in lumps))
        if any(name in self.measurable for name in others):
            return self.showing(others).meeting(law)
        for lump in lumps:
            law = _reading(law, lump.device_states, lump.block.states, lump.reduction.to_full)
        return self, law

    def on_full_states(self, law: LinearSystem) -> LinearSystem:
        for lump in self.lumps:
            if not set(lump.block.states).isdisjoint(law.inputs):
                law = _reading(law, lump.block.states, lump.device_states, lump.reduction.to_reduced)
        return law


def _reading(law: LinearSystem, old: Labels, new: Labels, old_from_new: Array) -> LinearSystem:
    """The law with the inputs `new` in place of those of `old` that it has."""
    replaced = [position for position, name in enumerate(law.inputs) if name in old]
    from_new = old_from_new[old.find(law.inputs[position] for position in replaced)]
    first = replaced[0]

    def columns(matrix: Array) -> Array:
        others = np.delete(matrix, replaced, axis=1)
        return np.hstack([others[:, :first], matrix[:, replaced] @ from_new, others[:, first:]])

    others = [name for name in law.inputs if name not in old]
    inputs = Labels((*others[:first], *new, *others[first:]))
    return replace(law, B=columns(law.B), D=columns(law.D), inputs=inputs)


class _Joined(NamedTuple):
    """The reduced plant, before any factor on its own taps."""

    system: LinearSystem
    lumps: tuple[Lump, ...]
    # The fields of a model that differ from those of the full model.
    changed_fields: Mapping[str, Any]


class _Reducer:
    """Makes the reduced models of one plant, and keeps the work that they share. `kept` devices stay whole."""

    def __init__(self, whole: Model, kept: frozenset[Owner]) -> None:
        self.whole = whole
        self.kept = kept
        self.groups = {area: DeviceGroup(area, parts) for area, parts in _reducible_parts(whole, kept).items()}
        self.area_of: dict[Owner, str] = {}
        self.power_ports: dict[Tap, str] = {}
        places = {place.owner: place for place in whole.placements}
        for area, group in self.groups.items():
            for part in group.parts:
                self.area_of[part.owner] = area
                place = places[part.owner]
                (total,) = [feed.total for feed in part.feeds if feed.output == place.power_signal]
                self.power_ports[place.power_tap] = total_port(area, total)
        self._changed_groups: dict[tuple[Feedback, ...], DeviceGroup] = {}
        self._joined: dict[tuple[float, _FeedbackByArea], _Joined] = {}
        self._models: dict[Hashable, ReducedModel] = {}

    def model(
        self, tolerance: float, scales: Mapping[Tap, float], slope_changes: Mapping[Element, float]
    ) -> ReducedModel:
        """A model keeps its decomposition, and the checks of each design come back to the same inertias."""
        key = tolerance, frozenset(scales.items()), frozenset(slope_changes.items())
        model = self._models.pop(key, None) or self._new_model(tolerance, scales, slope_changes)
        if model.system.D.size + model.system.A.size <= _MOST_NUMBERS_IN_A_KEPT_MODEL:
            _make_room(self._models)
            self._models[key] = model
        return model

    def _new_model(
        self, tolerance: float, scales: Mapping[Tap, float], slope_changes: Mapping[Element, float]
    ) -> ReducedModel:
        inner: dict[str | None, dict[Tap, float]] = defaultdict(dict)
        for tap, factor in scales.items():
            inner[self.area_of.get(tap.owner)][tap] = factor
        shared = {area: _take_shared_factors(group, inner[area]) for area, group in self.groups.items()}
        feedback: dict[str | None, list[Feedback]] = {None: []}
        for area in self.groups:
            feedback[area] = [Feedback(tap.output, tap.input, factor - 1) for tap, factor in inner[area].items()]
        for element, change in slope_changes.items():
            feedback[self.area_of.get(element.owner)].append(Feedback(element.arguments[0], element.input, change))

        joined = self._join(tolerance, tuple(tuple(sorted(feedback[area])) for area in self.groups))
        outer = inner[None]
        for lump in joined.lumps:
            for group, factor in shared[lump.area].items():
                outer |= dict.fromkeys(lump.taps.get(group, ()), factor)
        system = scaled_system(joined.system, outer)
        if feedback[None]:
            outputs, inputs, gains = zip(*feedback[None], strict=True)
            system = system.fed_back(outputs, inputs, np.diag(gains))
        described = {field.name: getattr(self.whole, field.name) for field in fields(Model)}
        described |= {**joined.changed_fields, "matrices": system, "scales": scales}
        return ReducedModel(
            **described, reducer=self, tolerance=tolerance, lumps=joined.lumps, slope_changes=slope_changes
        )

    def _group(self, area: str, feedback: tuple[Feedback, ...]) -> DeviceGroup:
        if not feedback:
            return self.groups[area]
        if feedback not in self._changed_groups:
            _make_room(self._changed_groups)
            self._changed_groups[feedback] = DeviceGroup(area, self.groups[area].parts, feedback)
        return self._changed_groups[feedback]

    def _join(self, tolerance: float, feedback: _FeedbackByArea) -> _Joined:
        if (tolerance, feedback) not in self._joined:
            _make_room(self._joined)
            lumps = [self._group(*changed).lump(tolerance) for changed in zip(self.groups, feedback, strict=True)]
            self._joined[tolerance, feedback] = self._with_lumps(lumps)
        return self._joined[tolerance, feedback]

    def _with_lumps(self, lumps: Sequence[Lump]) -> _Joined:
        whole = self.whole
        lump_of = {lump.area: lump for lump in lumps}
        blocks = []
        area_states: dict[str, tuple[str, ...]] = dict.fromkeys(whole.areas, ())
        for part in whole.parts:
            if part.owner in self.area_of and part.table:
                continue
            own_blocks = [part.system]
            if part.area in lump_of and signal("speed", part.area) in part.system.states:
                own_blocks = [_reading_totals(part.system, self.groups[part.area]), lump_of[part.area].block]
            blocks += own_blocks
            if part.area is not None:
                area_states[part.area] += tuple(state for block in own_blocks for state in block.states)
        read = dict.fromkeys(name for block in blocks for name in block.inputs)
        made = {name for block in blocks for name in block.outputs}
        inputs = [name for name in whole.matrices.inputs if name in read]
        inputs += [name for name in read if name not in made and name not in whole.matrices.inputs]
        system = join_sparse(blocks, inputs).densified()
        outputs = tuple(name for name in whole.public_outputs if name in system.outputs)
        return _Joined(system, tuple(lumps), {"public_outputs": outputs, "area_states": area_states})


def _make_room(kept: dict[Any, Any]) -> None:
    if len(kept) >= _MOST_KEPT_GROUPS:
        del kept[next(iter(kept))]


def _take_shared_factors(group: DeviceGroup, factors: dict[Tap, float]) -> dict[Any, float]:
    """The factor that all taps of a group share, for each such group. These taps are removed from `factors`."""
    shared = {}
    for tap_group, taps in group.tap_groups.items() if factors else ():
        distinct = {factors.get(tap, 1.0) for tap in taps}
        if len(distinct) == 1:
            shared[tap_group] = distinct.pop()
            for tap in taps:
                factors.pop(tap, None)
    return shared


def _reading_totals(balance: LinearSystem, group: DeviceGroup) -> LinearSystem:
    """The area's power balance, with an input for each total of the group in place of those of its devices."""
    feeds = [feed for part in group.parts for feed in part.feeds]
    one_for_each = {feed.total: feed.output for feed in feeds}
    replaced = {feed.output for feed in feeds}
    others = [name for name in balance.inputs if name not in replaced]
    selected = balance.select(balance.outputs, [*others, *one_for_each.values()])
    return replace(selected, inputs=Labels((*others, *(total_signal(group.area, total) for total in one_for_each))))


def _reducible_parts(whole: Model, kept: Collection[Owner]) -> dict[str, list[Part]]:
    """By area. A device stays as it is if it is unstable or integrates, or if a controller may drive it directly."""
    candidates = []
    family_states: Counter[str] = Counter()
    for part in whole.parts:
        feeds_own_area = {feed.area for feed in part.feeds} == {part.area}
        is_driven = any(name in whole.farm_inputs for name in part.system.inputs)
        if not part.table or not feeds_own_area or is_driven or part.owner in kept:
            continue
        if np.linalg.eigvals(part.system.A).real.max(initial=-1) < -_LEAST_DECAY:
            candidates.append(part)
            family_states[part.table] += len(part.system.A)
    by_area = defaultdict(list)
    for part in candidates:
        if part.table == "units" or family_states[part.table] > _FEW_STATES_IN_A_FAMILY:
            by_area[part.feeds[0].area].append(part)
    state_counts = {area: sum(len(part.system.A) for part in parts) for area, parts in by_area.items()}
    return {area: parts for area, parts in by_area.items() if state_counts[area] > _FEW_STATES_IN_AN_AREA}
