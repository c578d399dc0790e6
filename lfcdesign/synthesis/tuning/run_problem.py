"""Tuning any structure on nonlinear runs, or on an ensemble. The linear problem still holds the margins as limits."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import product, repeat
from statistics import median

import numpy as np

from lfcdesign.analysis.over_range import RangeCheck, WorstCase
from lfcdesign.analysis.requirements import CRITERIA, Verdict
from lfcdesign.core.errors import InfeasibleError, listed
from lfcdesign.core.parallel import in_threads
from lfcdesign.core.progress import Deadline, announce_detail
from lfcdesign.linear import Array
from lfcdesign.synthesis.tuning.evolution import NO_RIVAL, Ranked, evolve, population_size
from lfcdesign.synthesis.tuning.infeasibility import relaxed_value
from lfcdesign.synthesis.tuning.optimiser import GainTrial, descend
from lfcdesign.synthesis.tuning.options import Tuning
from lfcdesign.synthesis.tuning.problem import Problem
from lfcdesign.synthesis.tuning.rows import ConstraintRows, stacked
from lfcdesign.synthesis.tuning.run_costs import EFFORT_KEYS, RunCase, RunOutcome, TuningRun

# The search plans this much work for each second of its time limit, which is about a third of what one core does.
# So the plan, and not the clock, ends a long search, and the gains are the same on every machine.
_WORK_A_SECOND = 6e6
# A global search needs about this many generations, and is of no use for more gains than this.
_GENERATIONS = 8
_MOST_EVOLVED_GAINS = 12
# These rank gains below all that only miss a limit: their run does not rest, it stops, or their loop is unstable.
_RESTLESS, _STOPPED, _UNSTABLE = 20.0, 30.0, 40.0
# For differences, as a share of a gain's size. It is far above the noise that adaptive time steps leave in a cost.
_NUDGE = 4e-3
# Limits on the commands are kept by the first share, and the local search ends at the second, because of that noise.
_CUSHION = 2e-4
_TOLERANCE = 1e-4
_CHECKED_INERTIAS = 5
_MOST_ROUNDS = 6
_LOCAL_TRIALS_A_GAIN = 30
_TO_REST = repeat(math.inf)


class _Plan(Deadline):
    """Passes when the search has done this much work or this many local trials in all, or at its real deadline."""

    def __init__(self, problem: RunProblem, work: float, trial_count: float = math.inf) -> None:
        self._trial_count = trial_count
        self._problem = problem
        self._work = work

    @property
    def passed(self) -> bool:
        problem = self._problem
        return problem.work >= self._work or problem.trial_count >= self._trial_count or problem.linear.deadline.passed


class RunProblem:
    """The cost is that of the members at nominal inertia.

    At every inertia of the search, their runs must also come to rest, and keep the limits on the commands.
    """

    def __init__(self, linear: Problem, tuning: Tuning, members: Sequence[TuningRun], work: int = 0) -> None:
        """`work` is what earlier stages of the same tuning have done."""
        self.linear = linear
        self.work = work
        self.run_count = 0
        self.trial_count = 0
        self.is_global = False
        self.is_cut_short = False
        self.tuning = tuning
        self.members = members
        self._planned_work = _WORK_A_SECOND * tuning.time_limit
        self._inertias = list(dict.fromkeys([tuning.nominal, *tuning.inertia]))
        self._limits = {key: limit for key, limit in tuning.limits(linear.model.base).items() if key in EFFORT_KEYS}
        self._cases_at = cache(lambda inertia: [RunCase(each, linear.structure, tuning, inertia) for each in members])
        self._exact = False
        # The work of each run that has reached its end.
        self._whole_runs: list[int] = []
        self._checked: tuple[list[RunCase], list[RunOutcome]] = [], []

    def _cases(self, inertias: Sequence[float]) -> list[RunCase]:
        return [case for inertia in inertias for case in self._cases_at(inertia)]

    def _run(
        self, candidates: Sequence[Array], cases: Sequence[RunCase], bounds: Iterable[float], is_check: bool = False
    ) -> list[list[RunOutcome]]:
        """Indexed [candidate][case]. A run whose cost reaches its candidate's bound is not tested for rest.

        A check builds each loop anew, and has no deadline.
        """
        deadline = Deadline(math.inf) if is_check else self.linear.deadline
        pairs = list(product(zip(candidates, bounds, strict=False), cases))
        exact = self._exact or is_check
        runs = (case.prepared(*candidate, exact, deadline) for candidate, case in pairs if not deadline.passed)
        outcomes = in_threads(runs)
        self.run_count += len(outcomes)
        self.work += sum(outcome.work for outcome in outcomes)
        self._whole_runs += [outcome.work for outcome in outcomes if outcome.cost < math.inf]
        announce_detail(f"searching {len(self.linear.structure.free_gains)} gains, run {self.run_count}")
        outcomes += [RunOutcome(math.inf, dict.fromkeys(self._limits, math.inf), True, 0)] * (
            len(pairs) - len(outcomes)
        )
        return [outcomes[first : first + len(cases)] for first in range(0, len(outcomes), len(cases))]

    def _cost(self, outcomes: Sequence[RunOutcome]) -> float:
        costs = [outcome.cost for outcome in outcomes[: len(self.members)]]
        if not self.tuning.has_ensemble:
            return sum(costs)
        return max(costs) if self.tuning.statistic == "worst" else sum(costs) / len(costs)

    def _losing_cost(self, rival: Ranked) -> float:
        """Gains lose to this rival if a single run costs this much."""
        is_mean = self.tuning.has_ensemble and self.tuning.statistic == "mean"
        return math.inf if rival.violation else math.exp(rival.cost) * (len(self.members) if is_mean else 1)

    def _scores(self, outcomes: Sequence[RunOutcome]) -> Array:
        """The logarithm of the cost, and then the slack of each limit on the commands."""
        efforts = [max(outcome.efforts[key] for outcome in outcomes) for key in self._limits]
        cost, *logarithms = np.log(np.maximum([self._cost(outcomes), *efforts], 1e-300))
        return np.array([cost, *(np.log(list(self._limits.values())) - logarithms - _CUSHION)])

    def _linear_rows(self, gains: Array) -> ConstraintRows | None:
        """None if the loop is unstable at some inertia."""
        stable, rows = self.linear.rows(gains, self.linear.limits, with_gradient=False)
        return stacked(list(rows.values())) if stable else None

    def _violation(self, outcomes: Sequence[RunOutcome]) -> float:
        if failed := [outcome for outcome in outcomes if outcome.fails]:
            return _STOPPED if self._cost(outcomes) == math.inf else _RESTLESS + len(failed) / len(outcomes)
        return _violation(self._scores(outcomes)[1:])

    def _judge(self, candidates: Sequence[Array], rivals: Sequence[Ranked]) -> list[Ranked]:
        """Each test can only make a rank worse, so gains meet the next test only while they still beat their rival."""
        ranked = [Ranked(gains, 0.0, -math.inf) for gains in candidates]

        def still_ahead() -> list[int]:
            return [k for k, own in enumerate(ranked) if own.rank < rivals[k].rank and own.violation < _STOPPED]

        def add(k: int, violation: float) -> None:
            ranked[k] = ranked[k]._replace(violation=max(ranked[k].violation, violation))

        for k, gains in enumerate(candidates):
            if self.linear.deadline.passed or not self.linear.is_stable(gains):
                add(k, _UNSTABLE)
        ahead = still_ahead()
        bounds = [self._losing_cost(rivals[k]) for k in ahead]
        nominal = self._run([candidates[k] for k in ahead], self._cases(self._inertias[:1]), bounds)
        for k, outcomes in zip(ahead, nominal, strict=True):
            ranked[k] = Ranked(candidates[k], self._violation(outcomes), self._scores(outcomes)[0])
        for k in still_ahead():
            if ranked[k].violation < _RESTLESS:
                rows = None if self.linear.deadline.passed else self._linear_rows(candidates[k])
                add(k, _violation(rows.slack) if rows else _UNSTABLE)
        if others := self._cases(self._inertias[1:]):
            ahead = [k for k in still_ahead() if ranked[k].violation < _RESTLESS]
            for k, outcomes in zip(ahead, self._run([candidates[k] for k in ahead], others, _TO_REST), strict=True):
                add(k, min(self._violation(outcomes), _RESTLESS))
        return [own._replace(cost=math.inf) if own.cost == -math.inf else own for own in ranked]

    def _evaluate(self, gains: Array) -> GainTrial:
        """For the local search. The runs give their gradients by differences, and the margins give theirs exactly."""
        self.trial_count += 1
        stable, by_key = self.linear.rows(gains, self.linear.limits)
        scores = np.full(1 + len(self._limits), -1.0)
        slopes = np.zeros((len(scores), len(gains)))
        outcomes = self._run([gains], self._cases(self._inertias), _TO_REST)[0] if stable else []
        if not stable or any(outcome.fails for outcome in outcomes):
            scores[0] = math.inf
        else:
            scores = self._scores(outcomes)
            slopes = self._slopes(gains, scores)
        rows = stacked([*by_key.values(), ConstraintRows(scores[1:], slopes[1:])])
        return GainTrial(gains, scores[0], slopes[0], rows)

    def _slopes(self, gains: Array, scores: Array) -> Array:
        """Indexed [score, gain]."""
        steps = np.zeros(len(gains))
        for k, (free, gain) in enumerate(zip(self.linear.structure.free_gains, gains, strict=True)):
            step = min(_NUDGE * max(abs(gain), free.scale), (free.high - free.low) / 2)
            steps[k] = step if gain + step <= free.high else -step
        cases = self._cases(self._inertias if self._limits else self._inertias[:1])
        nudged = np.array([self._scores(each) for each in self._run(list(gains + np.diag(steps)), cases, repeat(0.0))])
        return np.where(np.isfinite(nudged), nudged - scores, 0.0).T / np.where(steps, steps, np.inf)

    def _first_to_rest(self, best: Ranked) -> Ranked:
        """A start that comes to rest, from the gentlest trials, a few at a time."""
        trials = sorted(self.linear.structure.trials(), key=lambda gains: float(np.abs(gains).sum()))
        for first in range(0, len(trials), 4):
            if best.violation < _RESTLESS or (self._plan(1.0).passed and first):
                break
            batch = trials[first : first + 4]
            best = min([best, *self._judge(batch, [NO_RIVAL] * len(batch))], key=lambda each: each.rank)
        return best

    def _plan(self, share: float) -> Deadline:
        """For this share of the work that is left."""
        return _Plan(self, self.work + share * (self._planned_work - self.work))

    def solve(self, starts: Sequence[Array], share: float = 1.0) -> Array:
        """The best gains from these starts, with this share of the work that is left."""
        structure = self.linear.structure
        self._planned_work = self.work + share * (self._planned_work - self.work)
        found = sorted(self._judge(starts, [NO_RIVAL] * len(starts)), key=lambda each: each.rank)
        if found[0].violation >= _RESTLESS:
            found.insert(0, self._first_to_rest(found[0]))
        size = population_size(len(starts[0]))
        runs = (len(structure.trials()) + (1.5 + _GENERATIONS) * size) * len(self.members)
        is_affordable = runs * median(self._whole_runs or [0]) < self._planned_work - self.work
        self.is_global = is_affordable and len(starts[0]) <= _MOST_EVOLVED_GAINS
        if self.is_global:
            found = evolve(self._judge, found, structure.trials(), structure.free_gains, self._plan(0.8)) + found

        best = found[0]
        for _ in range(_MOST_ROUNDS):
            best = self._polished(best)
            if best.violation:
                break
            if not self._tighten(best.gains):
                return best.gains
            candidates = [best.gains, *(each.gains for each in found[:: 1 + len(found) // 12]), *starts]
            best = min(self._judge(candidates, [NO_RIVAL] * len(candidates)), key=lambda each: each.rank)
        raise self._refusal(best)

    def _polished(self, best: Ranked) -> Ranked:
        if best.violation >= _RESTLESS or self.linear.deadline.passed:
            return best
        # Gains that miss a limit are worth more work than was planned.
        work = math.inf if best.violation else self._planned_work
        plan = _Plan(self, work, self.trial_count + _LOCAL_TRIALS_A_GAIN * len(best.gains))
        if not plan.passed:
            trial = descend(
                self._evaluate, self._evaluate(best.gains), self.linear.structure.free_gains, plan, _TOLERANCE
            )
            if trial.cost < math.inf and trial.rank < best.rank:
                best = Ranked(trial.gains, *trial.rank)
        self.is_cut_short = self._plan(1.0).passed
        return best

    def _tighten(self, gains: Array) -> bool:
        """Check the gains as a study would, and make the search stricter wherever they fail. False if they pass."""
        if self.linear.tighten(gains):
            return True
        between = self.tuning.spread(_CHECKED_INERTIAS)[1:-1] if self.is_global else []
        cases = self._cases([*self._inertias, *(inertia for inertia in between if inertia not in self._inertias)])
        (outcomes,) = self._run([gains], cases, _TO_REST, is_check=True)
        self._checked = cases, outcomes
        failing = {
            case.inertia
            for case, outcome in zip(cases, outcomes, strict=True)
            if outcome.fails or any(outcome.efforts[key] > limit for key, limit in self._limits.items())
        }
        # Gains at the very edge of coming to rest can pass the quick run and fail this one.
        self._exact |= not failing.isdisjoint(self._inertias)
        self._inertias += sorted(failing.difference(self._inertias))
        return bool(failing)

    @property
    def cost(self) -> float:
        """Of the gains that were found."""
        return self._cost(self._checked[1])

    def check(self, gains: Array) -> RangeCheck:
        """Of the gains that were found: the margins over the range, and the limits on the commands in the runs."""
        check = self.linear.check(gains)
        return check._replace(worst={**check.worst, **self._worst_efforts(*self._checked)})

    def _worst_efforts(self, cases: Sequence[RunCase], outcomes: Sequence[RunOutcome]) -> dict[str, WorstCase]:
        worst = {}
        for key, limit in self._limits.items():
            k = int(np.argmax([outcome.efforts[key] for outcome in outcomes]))
            worst[key] = WorstCase(
                cases[k].inertia, Verdict(CRITERIA[key], limit, outcomes[k].efforts[key], cases[k].name)
            )
        return worst

    def _refusal(self, best: Ranked) -> InfeasibleError:
        kind = self.linear.structure.controller(best.gains).kind
        span = self.tuning.describe_range()
        if self.linear.deadline.passed:
            return InfeasibleError(
                f"no {kind} that meets every limit and comes to rest was found in {self.tuning.time_limit:g} s. "
                "Allow more time.",
                "time_limit",
            )
        cases = self._cases(self._inertias)
        (outcomes,) = self._run([best.gains], cases, _TO_REST, is_check=True)
        failed = [case.name for case, outcome in zip(cases, outcomes, strict=True) if outcome.fails]
        missed = {key: case for key, case in self._worst_efforts(cases, outcomes).items() if not case.verdict.passed}
        if missed and not failed:
            nearest = listed([f"{key} = {relaxed_value(case.verdict)}" for key, case in missed.items()])
            return InfeasibleError(
                f"no {kind} was found whose runs keep the limits on the commands {span}. The nearest had {nearest}.",
                next(iter(missed)),
            )
        where = f" The best gains fail in {listed(list(dict.fromkeys(failed)), most=3)}." if failed else ""
        return InfeasibleError(
            f"no {kind} was found that keeps its limits and comes to rest in every run {span}.{where} Check that the "
            "units can cover the disturbance."
        )


def _violation(slack: Array) -> float:
    return min(max(0.0, -float(slack.min(initial=0))), _RESTLESS / 2)
