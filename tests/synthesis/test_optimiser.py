"""The local search."""

import pytest

from lfcdesign.api.arguments import as_model
from lfcdesign.studies.control.defaults import default_controllers
from lfcdesign.synthesis.tuning import optimiser
from lfcdesign.synthesis.tuning.problem import Problem


@pytest.mark.slow
def test_ending_a_stuck_descent_saves_trials_and_keeps_the_gains(monkeypatch):
    """A limit on the delay in all commands puts a cliff beside this optimum."""
    trials = []
    evaluate = Problem.evaluate
    monkeypatch.setattr(Problem, "evaluate", lambda *given, **keys: trials.append(1) or evaluate(*given, **keys))

    def tuned():
        trials.clear()
        (pi,) = default_controllers(as_model("two-area"), ("PI",)).controllers.values()
        return (pi.kp, pi.ki), len(trials)

    gains, count = tuned()
    monkeypatch.setattr(optimiser, "_MOST_TRIALS_STUCK", 10**6)
    patient_gains, patient_count = tuned()
    assert gains == pytest.approx(patient_gains, rel=1e-3)
    assert count < patient_count
