"""What nonlinear runs say of two controllers on a plant with bids. The linear model has no ramp or merit order."""

from __future__ import annotations

from collections.abc import Sequence

from lfcdesign.report.sections.verdict import ratio_in_words
from lfcdesign.report.wording import amount
from lfcdesign.studies.control.nonlinear_check import NonlinearRun
from lfcdesign.studies.control.results import ControlResult

# A command in an undisturbed area is named if it is this many times the rival's, and this share of the largest command.
_INTERVENING_FACTOR = 2.0
_INTERVENING_SHARE = 0.1


def nonlinear_contrast(study: ControlResult, name: str, rival: str) -> str:
    """The error and the mileage of `name` against those of `rival`, each summed over the nonlinear runs."""
    both = _trials(study, name), _trials(study, rival)
    error, rival_error = (
        sum(area.ace_iae_pu_s for trial in trials for area in trial.metrics.areas.values()) for trials in both
    )
    mileage, rival_mileage = (
        sum(use.mileage_mw for trial in trials for use in trial.metrics.reserve.values()) for trials in both
    )
    if not all(value > 0 for value in (error, rival_error, mileage, rival_mileage)):
        return ""
    runs = "In nonlinear runs" if study.trials else "Summed over the nonlinear scenarios"
    return (
        f"{runs}, {name} has {ratio_in_words(error / rival_error)} error and "
        f"{ratio_in_words(mileage / rival_mileage)} mileage."
    )


def intervention_in_words(study: ControlResult, name: str, rival: str) -> str:
    """Each area should cover its own load, so reserve that is called elsewhere is a drawback."""
    trials = study.trials.get(name, ())
    own, rivals = (_undisturbed_command(study.trials.get(key, ())) for key in (name, rival))
    largest = max((abs(trial.metrics.worst("command_peak_pu")) for trial in trials), default=0.0)
    if own <= max(_INTERVENING_FACTOR * rivals, _INTERVENING_SHARE * largest):
        return ""
    own_mw, rivals_mw = (amount(study.model.base.power_mw * command, "MW") for command in (own, rivals))
    return f"commands {own_mw} in an undisturbed area, and {rival} only {rivals_mw}."


def _trials(study: ControlResult, name: str) -> Sequence[NonlinearRun]:
    if study.trials:
        return study.trials[name]
    metrics = study.controllers[name].nominal.evaluation.metrics
    return [
        NonlinearRun(scenario, metrics[key])
        for key, scenario in study.scenarios.items()
        if scenario.model == "nonlinear"
    ]


def _undisturbed_command(trials: Sequence[NonlinearRun]) -> float:
    """The largest in pu, in any area that has no step."""
    commands = [0.0]
    for scenario, metrics in trials:
        disturbed = {getattr(event, "area", None) for event in scenario.events}
        commands += [abs(area.command_peak_pu) for name, area in metrics.areas.items() if name not in disturbed]
    return max(commands)
