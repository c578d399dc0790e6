"""Each area's two loops: where they are broken, their sensitivity functions and their margins.

`total` is broken at the area's conventional mechanical power, so droop and secondary control are both in L.
`secondary` is broken at the area's command, with droop closed. Every other loop stays closed.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import islice

import numpy as np

from lfcdesign.analysis.margins.loci import continuous_common_delay_margin
from lfcdesign.analysis.margins.responses import Channel, channel_system, is_mixed, resolving_grid, response, scan
from lfcdesign.analysis.margins.sampled_delay import sampled_delay_margins
from lfcdesign.analysis.margins.sampled_total import SampledTotalLoops
from lfcdesign.analysis.margins.search import Scan, joined
from lfcdesign.analysis.margins.single_loop import Margins, scan_margins
from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.linear import Array, signal
from lfcdesign.linear.resolvent import Transfer, Transfers
from lfcdesign.plant.equations import Tap

LOOPS = ("secondary", "total")
FUNCTIONS = ("S", "T", "GS", "CS", "load_to_frequency")
_MOST_KEPT_VALUES = 200_000
_MOST_STATES_TOGETHER = 60
_MOST_CHANNELS_TOGETHER = 80


@lru_cache(maxsize=4096)
def channel(loop: str, area: str, function: str) -> Channel:
    """The closed-loop path that is `function`, for one loop of an area."""
    command = signal("command", area)
    mechanical = Tap("mechanical", (area,))
    if function == "load_to_frequency":
        return Channel(signal("frequency", area), signal("load", area))
    if loop == "total":
        return {
            "S": Channel(mechanical.output, mechanical.input, offset=1),
            "T": Channel(mechanical.output, mechanical.input, gain=-1),
            "GS": Channel(signal("speed", area), signal("_added setpoint", area)),
            "CS": Channel(signal("_total setpoint", area), signal("_frequency error", area), gain=-1),
        }[function]
    return {
        "S": Channel(command, command),
        "T": Channel(command, command, gain=-1, offset=-1),
        "GS": Channel(signal("_measured ace", area), command),
        "CS": Channel(command, signal("_ace error", area), gain=-1),
    }[function]


def returned(loop: str, areas: Sequence[str]) -> list[Channel]:
    """−T of each area: what comes back to the break from a signal put in there."""
    paths = [channel(loop, area, "T") for area in areas]
    return [Channel(path.output, path.input, 1.0, path.offset) for path in paths]


def is_at_samples(loop: str, function: str = "T") -> bool:
    """Whether a sampler makes this function a discrete one, which ends at the Nyquist frequency."""
    return loop == "secondary" and function != "load_to_frequency"


def sensitivity_function(closed: ClosedLoop, loop: str, function: str, areas: Sequence[str], omega: Array) -> Array:
    """Complex values, indexed [area, frequency]. They are NaN where the function does not exist."""
    at_samples = is_at_samples(loop, function)
    values = response(closed, [channel(loop, area, function) for area in areas], at_samples).on_grid(omega)
    return _up_to_nyquist(closed, values, omega) if at_samples else values


def _up_to_nyquist(closed: ClosedLoop, values: Array, omega: Array) -> Array:
    if closed.sampler:
        values[..., omega * closed.sampler.period > np.pi * (1 + 1e-12)] = np.nan
    return values


class AreaCurves:
    """`sensitivity_function` for one area at a time. A sum over modes costs little more for all areas than for one."""

    def __init__(self, closed: ClosedLoop) -> None:
        self._closed = closed
        # By loop and function: the response of every area less its direct term, and that term.
        self._paths: dict[tuple[str, str], tuple[Transfer, Array]] = {}
        self._latest: dict[tuple[str, str], tuple[bytes, Array]] = {}

    def values(self, loop: str, function: str, area: str, omega: Array) -> Array:
        closed = self._closed
        areas = closed.model.areas
        at_samples = is_at_samples(loop, function)
        if is_mixed(closed, at_samples) or not closed.resolvent.is_modal or len(areas) * len(omega) > _MOST_KEPT_VALUES:
            return sensitivity_function(closed, loop, function, [area], omega)[0]
        # S and T differ only in their gain and offset.
        key = loop, "S" if function == "T" else function
        if key not in self._paths:
            outputs, inputs, _, _ = zip(*(channel(loop, name, function) for name in areas), strict=True)
            system = closed.select_invariant(outputs, inputs)
            self._paths[key] = (
                Transfer(system.with_outputs(system.C, 0 * system.D), closed.resolvent),
                system.D.diagonal(),
            )
        transfer, direct = self._paths[key]
        frequencies, curves = self._latest.get(key, (None, direct))
        if frequencies != omega.tobytes():
            curves = transfer.on_grid(omega)
            self._latest[key] = omega.tobytes(), curves
        row = areas.index(area)
        _, _, gain, offset = channel(loop, area, function)
        values = gain * (curves[row] + (direct[row] + offset))
        return _up_to_nyquist(closed, values, omega) if at_samples else values


def loop_margins(closed: ClosedLoop, loops: Sequence[str] = LOOPS) -> dict[str, dict[str, Margins]]:
    """The margins of each loop, by loop and area."""
    return {loop: _with_aliases(closed, loop, _scanned_margins(closed, loop)) for loop in loops}


def _scanned_margins(closed: ClosedLoop, loop: str) -> dict[str, Margins]:
    """Those that the frequency response gives, by area."""
    areas = closed.model.areas
    if not closed.stable:
        return dict.fromkeys(areas, Margins(stable=False))
    sampled = closed.sampler is not None and is_at_samples(loop)
    return dict(zip(areas, scan_margins(scan(closed, returned(loop, areas), sampled), sampled), strict=True))


class LoopMargins(Mapping[str, dict[str, Margins]]):
    """The same as `loop_margins`, but computed on demand. A sampled total loop is slow, and is seldom needed."""

    def __init__(self, closed: ClosedLoop) -> None:
        self._closed = closed
        self._scanned: dict[str, dict[str, Margins]] = {}
        self._by_loop: dict[str, dict[str, Margins]] = {}

    def __getitem__(self, loop: str) -> dict[str, Margins]:
        if loop not in self._by_loop:
            self._by_loop[loop] = _with_aliases(self._closed, loop, self._scan(loop))
        return self._by_loop[loop]

    def _scan(self, loop: str) -> dict[str, Margins]:
        if loop not in self._scanned:
            self._scanned[loop] = _scanned_margins(self._closed, loop)
        return self._scanned[loop]

    def scan_ahead(self, loop: str, others: Iterable[LoopMargins]) -> None:
        """A small loop's search is mostly the overhead of its steps, so some of `others` share those steps with it."""
        if loop in self._scanned or not _is_small_and_plain(self._closed):
            return
        size = self._closed.state_count
        waiting = (other for other in others if other is not self and loop not in other._scanned)
        alike = (other for other in waiting if other._closed.state_count == size and _is_small_and_plain(other._closed))
        areas = self._closed.model.areas
        batch = [self, *islice(alike, _MOST_CHANNELS_TOGETHER // len(areas))]
        batch = [margins for margins in batch if margins._closed.stable and margins._closed.resolvent.is_modal]
        if len(batch) < 2:
            return
        loops = [margins._closed for margins in batch]
        channels = returned(loop, areas)
        transfers = [Transfer(channel_system(closed, channels), closed.resolvent) for closed in loops]
        scans = list(map(Scan, transfers, [resolving_grid(closed) for closed in loops]))
        found = iter(scan_margins(joined(scans, Transfers(transfers))))
        for margins in batch:
            margins._scanned[loop] = {area: next(found) for area in areas}

    def of(self, loop: str, key: str) -> dict[str, float]:
        """One attribute of the margins, by area. The slow searches of a sampled loop are made only if it needs them."""
        needs_search = key == "delay_margin_s" or (loop == "total" and key not in ("ms", "mt"))
        by_area = self[loop] if needs_search else self._scan(loop)
        return {area: getattr(margins, key) for area, margins in by_area.items()}

    def delay_margins_up_to(self, loop: str, longest: float) -> dict[str, float]:
        """By area, for a stable loop. A margin above `longest` may be left out."""
        closed = self._closed
        if loop in self._by_loop or loop == "total" or not (closed.sampler and closed.driven):
            return self.of(loop, "delay_margin_s")
        by_command = sampled_delay_margins(closed).each_command(longest)
        delays = {area: by_command.get(signal("command", area), math.inf) for area in closed.model.areas}
        return {area: delay for area, delay in delays.items() if delay < longest or math.isinf(longest)}

    def __iter__(self) -> Iterator[str]:
        return iter(LOOPS)

    def __len__(self) -> int:
        return len(LOOPS)


def _is_small_and_plain(closed: ClosedLoop) -> bool:
    return closed.state_count <= _MOST_STATES_TOGETHER and not (closed.sampler or closed.is_delayed)


def _with_aliases(closed: ClosedLoop, loop: str, estimates: dict[str, Margins]) -> dict[str, Margins]:
    """A frequency response gives some margins of a sampled loop only roughly. These are the exact ones."""
    if not (closed.sampler and closed.driven and closed.stable):
        return estimates
    if loop == "total":
        loops = SampledTotalLoops(closed)
        return {area: loops.margins(area, estimate) for area, estimate in estimates.items()}
    delays = sampled_delay_margins(closed).each_command()
    return {
        area: replace(estimate, delay_margin_s=delays.get(signal("command", area), math.inf))
        for area, estimate in estimates.items()
    }


def common_delay_margin(closed: ClosedLoop) -> float:
    """The further delay, in all commands at once, at which stability is lost. NaN if the loop is unstable already."""
    if not closed.stable:
        return math.nan
    if not closed.driven:
        return math.inf
    return sampled_delay_margins(closed).all_commands() if closed.sampler else continuous_common_delay_margin(closed)
