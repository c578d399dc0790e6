"""A tuning problem: a cost to lower, and limits that must hold over a whole range of inertia.

The search applies the limits at a few inertias. The result is then checked over the whole range, by the same analysis
that the report uses. Any inertia at which it fails is added, and the search goes on.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from lfcdesign.analysis.over_range import RangeCheck, check_over_range
from lfcdesign.analysis.requirements import ALL_COMMANDS, Verdict
from lfcdesign.core.progress import Deadline, announce_detail
from lfcdesign.core.rehearsal import work_starts
from lfcdesign.linear import Array
from lfcdesign.linear.pade import order_for
from lfcdesign.plant.activation import without_ramps
from lfcdesign.plant.assembly import LARGE_STATES
from lfcdesign.plant.model import Model
from lfcdesign.simulation.linear import lasting_frequency
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.synthesis.tuning.constraints import DECAY, LimitsAtInertia
from lfcdesign.synthesis.tuning.family import Family
from lfcdesign.synthesis.tuning.loop_rows import DelayRules
from lfcdesign.synthesis.tuning.optimiser import GainTrial, SlackResult, descend, raise_slack
from lfcdesign.synthesis.tuning.options import Constraints
from lfcdesign.synthesis.tuning.rows import ConstraintRows, RowsByLimit, stacked
from lfcdesign.synthesis.tuning.structure import Structure

# From the gains, and whether the gradient is needed, to the cost and its gradient.
Cost = Callable[[Array, bool], tuple[float, Array]]
# Makes the cost for a family of loops, given a time step that resolves them.
CostMaker = Callable[[Family, float], Cost]

# A mode slower than this, in 1/s, is no better than one that never decays.
LEAST_DECAY = 5e-4
_POLE_TIMES_STEP = 0.2
_MOST_ROUNDS = 14
_MORE_CLEARANCE = 0.08
# If stricter limits raise the logarithm of the cost by this much, another start may now lead to a better optimum.
_SETBACK = 0.02
_LOG_OF_ZERO = -700.0
# The gains of one area act on the errors of about this many.
_AREAS_FELT = 4


class Problem:
    """The search for the gains of one structure. It becomes stricter each time that a result fails the full check."""

    def __init__(
        self,
        model: Model,
        structure: Structure,
        constraints: Constraints,
        scenarios: Mapping[str, Scenario],
        make_cost: CostMaker,
        deadline: Deadline,
    ) -> None:
        self.model = model
        self.structure = structure
        self.constraints = constraints
        self.deadline = deadline
        self.limits = {DECAY: LEAST_DECAY, **constraints.limits(model.base)}
        self._scenarios = scenarios
        self._make_cost = make_cost
        self._inertias = sorted({*constraints.inertia, constraints.nominal})
        lightest = constraints.apply(model, self._inertias[0])
        work_starts()
        self._fastest = lasting_frequency(lightest.resolvent.poles)
        self._checks: dict[tuple[bytes, int], RangeCheck] = {}
        # A free structure would otherwise spend its global search on gains that the slower rule then rejects.
        self._delay_rules = DelayRules(in_all_commands=not structure.is_affine and len(model.controlled) > 1)
        self._trial_count = 0
        self._prepare()

    def _prepare(self) -> None:
        """Build the loops at the present inertias, with a time step and a Padé order that resolve the fastest mode."""
        timing = self.structure.timing
        step = _POLE_TIMES_STEP / self._fastest
        total_delay = timing.longest_delay + (timing.sample_time or 0) / 2
        pade_order = min(order_for(self._fastest * total_delay), 30)
        drives = [scenario.drive(self.model) for scenario in self._scenarios.values()]
        families = {
            inertia: Family(self.structure, self.constraints.apply(self.model, inertia), pade_order)
            for inertia in self._inertias
        }
        self._cases = [LimitsAtInertia(family, self.constraints.loop, drives, step) for family in families.values()]
        if ramps := without_ramps(self.model.plant.areas):
            # Gains that lean on the lag of a bid would be unstable for the small commands that never meet it.
            for family in families.values():
                prompt = replace(family, model=family.model.scaled(ramps))
                self._cases.append(LimitsAtInertia(prompt, self.constraints.loop, drives, step))
        self._nominal = families[self.constraints.nominal]
        self._cost = cache(lambda: self._make_cost(self._nominal, step))

    def is_stable(self, gains: Array) -> bool:
        """At nominal inertia. This is far quicker than `rows`."""
        return self._nominal.close(gains).stable

    def rows(self, gains: Array, keys: Collection[str], with_gradient: bool = True) -> RowsByLimit:
        """The rows of these limits and of decay, at all the inertias of the search."""
        self._trial_count += 1
        announce_detail(f"searching {len(gains)} gains, trial {self._trial_count}")
        limits = {key: limit for key, limit in self.limits.items() if key in keys or key == DECAY}
        by_inertia = [case.rows(gains, limits, self._delay_rules, with_gradient) for case in self._cases]
        rows = {}
        for key in limits:
            rows[key] = stacked([result.rows[key] for result in by_inertia])
        return RowsByLimit(all(result.stable for result in by_inertia), rows)

    def evaluate(self, gains: Array, with_gradient: bool = True) -> GainTrial:
        stable, rows_by_key = self.rows(gains, self.limits, with_gradient)
        rows = stacked(list(rows_by_key.values()))
        if not stable:
            return GainTrial(gains, math.inf, 0 * gains, rows)
        cost, gradient = self._cost()(gains, with_gradient)
        if cost == 0:
            return GainTrial(gains, _LOG_OF_ZERO, 0 * gains, rows)
        if not 0 < cost < math.inf:
            return GainTrial(gains, math.inf, 0 * gains, rows)
        return GainTrial(gains, math.log(cost), gradient / cost, rows)

    def raise_slack(self, gains: Array, raised: Collection[str], kept: Collection[str], enough: float) -> SlackResult:
        """Raise the slack of the limits `raised` up to `enough`, while the limits `kept` hold."""

        def rows_at(gains: Array) -> tuple[ConstraintRows, ConstraintRows]:
            rows = self.rows(gains, {*raised, *kept}).rows
            no_rows = ConstraintRows(np.zeros(0), np.zeros((0, len(gains))))
            raised_rows = [rows[key] for key in raised]
            kept_rows = [rows[key] for key in kept]
            return stacked(raised_rows), stacked([no_rows, *kept_rows])

        return raise_slack(rows_at, gains, self.structure.free_gains, self.deadline, enough)

    def improve(self, gains: Array) -> GainTrial:
        """The best point found from these gains, which need not be stable or meet the limits."""
        trial = self.evaluate(gains)
        if trial.cost == math.inf:
            stabilised = self.raise_slack(gains, [DECAY], [], enough=0.05)
            trial = self.evaluate(stabilised.gains)
        if trial.cost < math.inf and trial.violation > 0.05 and self.user_keys:
            within_limits = self.raise_slack(trial.gains, self.user_keys, [DECAY], enough=0.02)
            trial = self.evaluate(within_limits.gains)
        if trial.cost == math.inf:
            return trial
        # Among many areas, the gains of one act on only their share of the cost.
        weight = max(1.0, self.structure.copies / _AREAS_FELT)
        return descend(self.evaluate, trial, self.structure.free_gains, self.deadline, weight=weight)

    @property
    def user_keys(self) -> list[str]:
        return [key for key in self.limits if key != DECAY]

    def over(self, inertia: tuple[float, float]) -> Problem:
        """The same problem on another range of inertia."""
        constraints = self.constraints.replace(inertia=inertia)
        return Problem(self.model, self.structure, constraints, self._scenarios, self._make_cost, self.deadline)

    def screen(self, candidates: Sequence[Array]) -> list[Array]:
        """The most promising starts: the best that meet the limits, and the cheapest that nearly do."""
        trials = [self.evaluate(gains, with_gradient=False) for gains in candidates]
        ranked = sorted(trials, key=lambda trial: trial.rank)
        if ranked[0].cost == math.inf:
            # None is stable, so the least unstable come first.
            ranked.sort(key=lambda trial: -self.rows(trial.gains, (), False).rows[DECAY].slack.min())
        if len(self.model.system.A) > LARGE_STATES and not ranked[0].violation:
            return [ranked[0].gains]
        count = 3 if self.user_keys or ranked[0].violation else 2
        chosen = ranked[:count]
        if self.user_keys:
            chosen += sorted(ranked[count:], key=lambda trial: trial.cost + 3 * trial.violation)[:1]
        return [trial.gains for trial in chosen]

    def solve(self, starts: Sequence[Array]) -> tuple[Array, bool]:
        """The best gains, and whether they passed the check over the range."""
        best = self._best_from(starts)
        for _ in range(_MOST_ROUNDS):
            if best.violation:
                break
            if not self.tighten(best.gains):
                return best.gains, True
            before = best.cost
            best = self.improve(best.gains)
            if best.violation:
                best = self._best_from(starts)
            elif best.cost > before + _SETBACK:
                best = min(best, self._best_from(starts), key=lambda trial: trial.rank)
        return best.gains, False

    def _best_from(self, starts: Sequence[Array]) -> GainTrial:
        return min(map(self.improve, starts), key=lambda trial: trial.rank)

    def tighten(self, gains: Array) -> bool:
        """Make the problem stricter wherever these gains fail the full check. False if they pass it."""
        changed = self._tighten_limits(gains)
        if changed:
            self._prepare()
        return changed

    def _tighten_limits(self, gains: Array) -> bool:
        check = self.check(gains, in_full=False)
        changed = False
        if check.fastest > 2 * self._fastest and not self.deadline.passed:
            self._fastest = check.fastest
            changed = True
        if check.unstable_at is not None:
            if check.unstable_at in self._inertias:
                # The search took this loop as stable, so it needs a finer model and a wider margin.
                self._fastest *= 1.5
                self.limits[DECAY] *= 2
            self._inertias = sorted({*self._inertias, check.unstable_at})
            return True
        searched = set(self._inertias)
        for key, (inertia, verdict) in check.worst.items():
            if verdict.passed:
                continue
            if not self._tighten_delay_rules(verdict) and inertia in searched:
                # The search's measure differs a little from the check's here, so its limit moves by the difference.
                sign = 1 if verdict.criterion.is_ceiling else -1
                shift = 1.1 * (verdict.limit - verdict.value) - 1e-4 * verdict.limit * sign
                self.limits[key] = max(self.limits[key] + shift, self.limits[key] / 2)
            self._inertias = sorted({*self._inertias, inertia})
            changed = True
        return changed

    def _tighten_delay_rules(self, verdict: Verdict) -> bool:
        """Whether a rule changed. The rows of a delay in all commands are slow, so they are added only when needed."""
        rules = self._delay_rules
        if verdict.where == ALL_COMMANDS and not rules.in_all_commands:
            self._delay_rules = rules._replace(in_all_commands=True)
        elif verdict.criterion.key == "min_delay_margin" and self.structure.timing.sample_time and verdict.slack < -0.2:
            # A delay of a fraction of a sample has lifted a resonance above |L| = 1.
            self._delay_rules = rules._replace(clearance=rules.clearance + _MORE_CLEARANCE)
        return self._delay_rules is not rules

    def check(self, gains: Array, in_full: bool = True) -> RangeCheck:
        """The check over the range of inertia. Without `in_full`, one that fails may leave out a slow limit."""
        key = gains.tobytes(), len(self._inertias)
        if key in self._checks:
            return self._checks[key]
        controller = self.structure.controller(gains)
        check = check_over_range(self.model, controller, self.constraints, self._scenarios, self._inertias, in_full)
        if in_full or len(check.worst) == len(self.user_keys):
            self._checks[key] = check
        return check
