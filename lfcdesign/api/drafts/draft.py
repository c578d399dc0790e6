"""A design whose controllers, requirements and inertias can be changed one at a time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from lfcdesign.analysis.evaluation import Evaluation
from lfcdesign.api.drafts.assessment import Assessment
from lfcdesign.api.drafts.base import DraftBase
from lfcdesign.api.drafts.candidates import Candidate
from lfcdesign.api.drafts.searching import designed, tuned
from lfcdesign.controllers.closed_loop import close_loop
from lfcdesign.core.errors import InputError, shown, unknown
from lfcdesign.core.threads import one_blas_thread
from lfcdesign.files.toml import as_table, toml_text
from lfcdesign.plant.plant import Plant
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.studies.control.design import Design, Sweep
from lfcdesign.studies.control.grid_code import with_reference_incident
from lfcdesign.studies.control.nonlinear_check import cycle_causes


@dataclass(frozen=True, eq=False, repr=False)
class Draft:
    """A design that is being tuned, as `draft` returns it. It cannot be changed: each method gives a changed copy.

    Attributes
    ----------
    name : str
        The title of the design.
    plant : Plant
        The grid.
    controllers : dict of str to str
        The `type` of each controller, by name.
    pending : list of str
        The controllers that are not yet designed.
    scenarios : dict of str to Scenario
        The disturbances, by name.
    requirements : dict
        The keys of `[requirements]` that have a value.
    inertia : list of float
        The factors on inertia of the design's sweep, with full inertia among them. The highest is first.
    nonlinearities : list of str
        Which of "rate limits", "dead bands" and "backlash" the plant has. They can hold a stable loop in a cycle.
    remarks : list of str
        What was assumed, and which parts of the design file are left out.

    Examples
    --------
    >>> draft = lfc.draft("two-area").with_settings("PI", kp=0.1, ki=0.3, delay="500 ms")
    >>> draft.settings("PI")
    {'kp': 0.1, 'ki': 0.3, 'delay': 0.5, 'sample_time': 0.0}
    """

    _base: DraftBase
    _design: Design
    _candidates: Mapping[str, Candidate]

    @property
    def name(self) -> str:
        return self._design.name or self.plant.name

    @property
    def plant(self) -> Plant:
        return self._base.model.plant

    @property
    def controllers(self) -> dict[str, str]:
        return {name: candidate.stated.type for name, candidate in self._candidates.items()}

    @property
    def pending(self) -> list[str]:
        return [name for name, candidate in self._candidates.items() if candidate.recipe is None]

    @property
    def _coded(self) -> Design:
        return with_reference_incident(self._design, self._base.model).design

    @property
    def scenarios(self) -> dict[str, Scenario]:
        return dict(self._coded.scenarios) or {"step": self._base.default_scenario}

    @property
    def requirements(self) -> dict[str, Any]:
        return as_table(self._design.requirements)

    @property
    def inertia(self) -> list[float]:
        return sorted({1.0, *self._design.sweep.inertia}, reverse=True)

    @property
    def nonlinearities(self) -> list[str]:
        return cycle_causes(self._base.model)

    @property
    def remarks(self) -> list[str]:
        return list(self._base.remarks)

    def settings(self, name: str) -> dict[str, Any]:
        """Give what can be changed of a controller.

        Parameters
        ----------
        name : str
            One of `controllers`.

        Returns
        -------
        dict
            Those of `kp`, `ki`, `kd`, `effort_weight`, `delay`, `sample_time` and `inertia_gain` that it has. Gains and
            the delay are numbers, or tables by area. `inertia_gain` is a table by wind farm.
        """
        return self._candidate(name).settings(self._base.model)

    def method(self, name: str) -> str:
        """Say how a controller got its settings.

        Parameters
        ----------
        name : str
            One of `controllers`.

        Returns
        -------
        str
            Whole sentences. It is empty if the design file states the settings.
        """
        return self._candidate(name).method

    def with_settings(self, name: str, **settings: Any) -> Draft:
        """Change a controller. An LQR or LQG is designed again with the new settings. Other kinds keep their gains.

        Parameters
        ----------
        name : str
            One of `controllers`. If it is `pending`, it starts untuned: a PI with gains of 0.
        **settings : Any
            Any keys of `settings(name)`, with their new values.

        Returns
        -------
        Draft
            The changed copy.

        Raises
        ------
        InputError
            If a key is unknown, or has a value that cannot be used.
        """
        return self._with({name: self._candidate(name).changed(self._base.model, settings)})

    def with_copy(self, name: str, source: str | None) -> Draft:
        """Keep a copy of a controller under another name, or remove a controller.

        Parameters
        ----------
        name : str
            The name of the copy. It replaces any controller of that name.
        source : str or None
            The controller to copy. None removes the controller `name`.

        Returns
        -------
        Draft
            The changed copy of the draft.
        """
        if source is not None:
            return self._with({name: self._candidate(source)})
        return replace(self, _candidates={key: kept for key, kept in self._candidates.items() if key != name})

    def with_requirements(self, **requirements: Any) -> Draft:
        """Change some requirements.

        Parameters
        ----------
        **requirements : Any
            Any keys of `[requirements]`, such as `max_sensitivity=1.4`. None removes a limit.

        Returns
        -------
        Draft
            The changed copy.

        Raises
        ------
        InputError
            If a key is unknown, or has a value that cannot be used.
        """
        changed = self._design.requirements.replace(**requirements)
        return replace(self, _design=self._design.replace(requirements=changed))

    def with_inertia(self, inertia: float | str | Sequence[float | str]) -> Draft:
        """Change the inertias over which controllers are tuned, and at which the design file analyses them.

        Parameters
        ----------
        inertia : float, str or list
            The factors on the plant's inertia, such as [1.0, "60 %"].

        Returns
        -------
        Draft
            The changed copy.

        Raises
        ------
        InputError
            If a factor cannot be used.
        """
        # No check of the design reads its sweep, so only the sweep is checked again.
        sweep = self._design.sweep.replace(inertia=inertia)
        return replace(self, _design=self._design.model_copy(update={"sweep": sweep}))

    @one_blas_thread()
    def designed(self, name: str) -> Draft:
        """Design a `pending` controller as the design file says, or as `compare` does by default.

        Parameters
        ----------
        name : str
            One of `controllers`. If it is not pending, nothing changes.

        Returns
        -------
        Draft
            A copy with that controller, and with any other whose effort it has to match.

        Raises
        ------
        InfeasibleError
            If it cannot be designed within its limits.
        """
        self._candidate(name)
        return self._with(designed(self._base, self._design, self._candidates, name))

    @one_blas_thread()
    def tuned(self, name: str) -> Draft:
        """Tune a PI, PID, LQR or LQG under the requirements that a tuner can keep, over the range of `inertia`.

        Its timing and wind support stay as they are. Gains by area are tuned by area.

        Parameters
        ----------
        name : str
            One of `controllers`.

        Returns
        -------
        Draft
            A copy with the tuned controller.

        Raises
        ------
        InfeasibleError
            If no design meets the limits. No limit is relaxed.
        """
        return self._with({name: tuned(self._base, self._design, self._candidate(name), name)})

    @one_blas_thread()
    def assess(self, name: str, inertia: float = 1.0) -> Assessment:
        """Close the loop with one controller.

        Parameters
        ----------
        name : str
            One of `controllers` that is not `pending`.
        inertia : float, default 1
            Any factor on the inertia. It acts in the areas of the design's sweep, and on governors if that sweep does.

        Returns
        -------
        Assessment
            Its curves, margins, time responses and verdict.

        Raises
        ------
        InputError
            If the controller is pending, or does not fit the plant with these settings.
        InfeasibleError
            If an LQR or LQG cannot be designed with these settings.
        """
        candidate = self._candidate(name)
        if candidate.recipe is None:
            raise InputError(f"{shown(name)} is not designed yet. Call `designed` first.")
        (factor,) = Sweep(inertia=[inertia]).inertia
        controller, model = self._base.build(candidate, self._design.sweep)
        closed = close_loop(self._design.sweep.apply(model, factor), controller)
        return Assessment(factor, controller, Evaluation(closed, self.scenarios), self._coded.requirements)

    def to_toml(self) -> str:
        """Give the design file, for which `run` gives the numbers of `assess`.

        Returns
        -------
        str
            Its `plant` is a bundled name or a full path. Default controllers that are still `pending` are left out.

        Raises
        ------
        InputError
            If the plant file has changed since it was read.
        """
        self._base.check_plant_file()
        wanted = {name: kept for name, kept in self._candidates.items() if kept.recipe or not kept.is_offer}
        recipes = {name: candidate.recipe or candidate.stated for name, candidate in wanted.items()}
        return toml_text(self._design.replace(controllers=recipes))

    def __repr__(self) -> str:
        return f"<Draft of {self.name}: {', '.join(self._candidates)}>"

    def _candidate(self, name: str) -> Candidate:
        if name not in self._candidates:
            raise unknown("controller", name, self._candidates)
        return self._candidates[name]

    def _with(self, candidates: Mapping[str, Candidate]) -> Draft:
        return replace(self, _candidates={**self._candidates, **candidates})
