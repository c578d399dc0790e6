"""What a tuner is asked to do: the keys of `tune = { ... }`, and of `tune_pi`."""

from __future__ import annotations

from typing import Annotated, Self

from pydantic import model_validator

from lfcdesign.analysis.over_range import LimitsOverRange
from lfcdesign.analysis.requirements import GainMargin, Limits, PhaseMargin
from lfcdesign.core.errors import InputError
from lfcdesign.core.quantities import WIND_SPEED
from lfcdesign.core.spec import Flag, Names, PositivePower, PositiveSeconds, Seconds, Spec, Stored, one_of, written
from lfcdesign.plant.devices.units.base import Droop


class NoiseModel(Spec):
    """The random load and wind for which the "h2" objective minimises the variance.

    Each source is white noise through a first-order filter.

    Parameters
    ----------
    load
        The standard deviation of the load in each area, such as "2 %" or "10 MW". By default it is the load that would
        move the area's frequency by 0.02 Hz under primary control.
    load_time
        The correlation time of the load, in seconds.
    wind
        The standard deviation of the wind speed at each farm, such as "1 m/s".
    wind_time
        The correlation time of the wind speed, in seconds.
    """

    load: PositivePower | None = None
    load_time: PositiveSeconds = 30.0
    wind: Annotated[str, written(WIND_SPEED, least=0)] = "0.5 m/s"
    wind_time: PositiveSeconds = 30.0


class SupportRange(Spec):
    """The ranges in which the frequency support of wind farms is tuned together with the gains.

    Give at least one of `inertia_gain` and `droop`.

    Parameters
    ----------
    farms
        The names of the farms to tune. By default, all farms are tuned.
    inertia_gain
        The two ends of the range for the synthetic inertia gain, in seconds, such as [0, 15]. By default this gain is
        not tuned.
    droop
        The two ends of the range for the converter's droop, such as ["3 %", "20 %"]. By default the droop is not tuned.
    """

    farms: Names | None = None
    inertia_gain: Stored[tuple[Seconds, Seconds]] | None = None
    droop: Stored[tuple[Droop, Droop]] | None = None

    @model_validator(mode="after")
    def _check_given(self) -> Self:
        if self.inertia_gain is None and self.droop is None:
            raise InputError('give a range for inertia_gain or droop, such as [0, 15] or ["3 %", "20 %"].')
        return self


class Constraints(Limits, LimitsOverRange):
    """The limits that tuned gains must meet at every inertia in the range.

    Parameters
    ----------
    time_limit
        The longest time that the search may take, in seconds. After it, the best gains so far are returned if they meet
        the limits.
    """

    time_limit: PositiveSeconds = 300.0


class Tuning(Constraints):
    """How PI or PID gains are tuned.

    The tuner minimises `objective` under the limits. If `gain_margin` and `phase_margin` are given, it finds the PI
    gains with exactly these two margins instead.

    Parameters
    ----------
    objective
        The cost to minimise. "itae", "iae" and "ise" are the integrals of the time-weighted absolute error, the
        absolute error and the squared error. The errors are the frequency deviations in Hz and the tie-line
        flows in pu, so their gains depend on the per-unit base. "itae_mw" is the ITAE of B·Δf and the exports in MW,
        and does not depend on the base. "h2" is the variance of the frequency deviations and the tie-line flows under
        `noise`.
    target
        The response that the objective measures. "load" is the response to the scenarios. "setpoint" is the error after
        a unit step in the set point of `loop`.
    model
        What the objective and the limits on the commands are measured on: "linear" or "nonlinear". By default each
        scenario is run on its own `model`. The margins are always those of the linear model.
    statistic
        For an ensemble, whether the cost is the "mean" of its runs, or the "worst" of them.
    shared
        If true, all areas use the same gains. If false, each area gets its own gains.
    noise
        The random load and wind for objective = "h2": a table with the keys `load`, `load_time`, `wind` and
        `wind_time`.
    wind
        The ranges in which the frequency support of wind farms is tuned too: a table with the keys `inertia_gain`,
        `droop` and `farms`. By default the farms keep their settings.
    gain_margin
        The exact gain margin to tune for, such as "10 dB". It needs `phase_margin`, and replaces the objective and the
        limits. By default the objective is minimised.
    phase_margin
        The exact phase margin to tune for, such as "60 deg". It needs `gain_margin`. By default the objective is
        minimised.
    """

    objective: Annotated[str, one_of("itae", "itae_mw", "iae", "ise", "h2")] = "itae"
    target: Annotated[str, one_of("load", "setpoint")] = "load"
    model: Annotated[str, one_of("linear", "nonlinear")] | None = None
    statistic: Annotated[str, one_of("mean", "worst")] = "mean"
    shared: Flag = True
    noise: Stored[NoiseModel] = NoiseModel()
    wind: Stored[SupportRange] | None = None
    gain_margin: GainMargin | None = None
    phase_margin: PhaseMargin | None = None

    @property
    def has_ensemble(self) -> bool:
        return False

    @property
    def measures_runs(self) -> bool:
        """Whether the cost is that of the scenarios. The other costs exist only on the linear model."""
        return self.objective != "h2" and self.target == "load" and self.gain_margin is None

    @model_validator(mode="after")
    def _check_combination(self) -> Self:
        if not self.measures_runs and (self.model == "nonlinear" or self.has_ensemble):
            raise InputError(
                'exact margins, objective = "h2" and target = "setpoint" belong to the linear model, and run no '
                "scenario. Remove this key, or use itae, itae_mw, iae or ise for a load.",
                "ensemble" if self.has_ensemble else "model",
            )
        if (self.gain_margin is None) != (self.phase_margin is None):
            raise InputError(
                "give both gain_margin and phase_margin. For a lower limit, use min_gain_margin or min_phase_margin."
            )
        if self.gain_margin is not None:
            for key in sorted(self.model_fields_set):
                if key.startswith(("min_", "max_")) or key in ("objective", "target", "wind"):
                    raise InputError("gain_margin and phase_margin already fix both gains. Remove this key.", key)
            low, high = self.inertia
            if low != high:
                raise InputError("exact margins hold at one inertia only. Give one factor, or set retune.", "inertia")
        if self.objective == "h2" and self.target == "setpoint":
            raise InputError(
                "the h2 objective is for load and wind noise. For a set point, use itae, iae or ise.", "target"
            )
        if "noise" in self.model_fields_set and self.objective != "h2":
            raise InputError('this applies only with objective = "h2".', "noise")
        return self
