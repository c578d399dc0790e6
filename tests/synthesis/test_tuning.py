import pytest

import lfcdesign as lfc
from lfcdesign.api.arguments import as_model
from tests.grids import one_area, random_plant
from tests.synthesis.global_search import FAILED, log_itae

STEP = lfc.Scenario(events=lfc.LoadStep("north", "0.1 pu"), duration=50)


@pytest.mark.parametrize("objective", ["itae", "iae", "ise"])
def test_no_neighbour_is_better(objective):
    def cost(controller):
        return getattr(lfc.simulate("two-area", controller, STEP).metrics, objective)

    tuned = lfc.tune_pi("two-area", STEP, objective=objective)
    for kp, ki in ((0.03, 0), (-0.03, 0), (0, 0.02), (0, -0.02)):
        assert cost(tuned) < cost(tuned.replace(kp=tuned.kp + kp, ki=tuned.ki + ki))


def test_tuning_is_deterministic():
    first = lfc.tune_pi("wscc9-wind", shared=False)
    second = lfc.tune_pi("wscc9-wind", shared=False)
    assert (first.kp, first.ki) == (second.kp, second.ki)


def test_own_gains_beat_shared_ones():
    step = lfc.Scenario(events=[lfc.LoadStep("area1", "4 %"), lfc.LoadStep("area2", "2 %")], duration=60)

    def itae(shared):
        controller = lfc.tune_pi("nguyen-two-area", step, shared=shared)
        return lfc.simulate("nguyen-two-area", controller, step).metrics.itae

    assert itae(shared=False) < 0.95 * itae(shared=True)


@pytest.mark.parametrize("plant", ["wscc9-no-support", "hydro", one_area(damping="0 pu"), *map(random_plant, range(4))])
def test_the_result_is_stable(plant):
    assert lfc.closed_loop(plant, lfc.tune_pi(plant)).poles().real.max() < 0


def test_a_short_run_does_not_reward_instability():
    tuned = lfc.tune_pi("two-area", STEP.replace(duration=1), objective="ise")
    assert lfc.closed_loop("two-area", tuned).poles().real.max() < 0


@pytest.mark.slow
def test_a_pid_is_not_trapped_where_its_limits_tighten():
    # The first optimum fails with a delay in both areas at once. A descent from it ends with 1.8 times a PI's ITAE.
    tuned = lfc.tune_pid("two-area", STEP, max_sensitivity=1.6, min_delay_margin=2)
    model = as_model("two-area")
    own, rival = (log_itae(model, each, STEP, 1.6, 2) for each in (tuned, lfc.PID(kp=0.09, ki=0.73, kd=0.16)))
    assert own <= rival < FAILED
