"""How near each tuned structure comes to a long global search. Run it as `python -m benchmarks.structures_optimum`."""

import math
import sys
import time

import lfcdesign as lfc
from lfcdesign.api.arguments import as_model
from lfcdesign.core.threads import one_blas_thread
from tests.synthesis.global_search import best_itae, log_itae

MS = 1.6
DELAY_MARGIN = 1.0
# By plant: the length of the run, and the controller's timing.
CASES = {"two-area": (50, {}), "hydro": (300, {}), "one-area": (100, {"sample_time": 2, "delay": 1})}


STRUCTURES = {"adrc1": lfc.ADRC(), "adrc2": lfc.ADRC(order=2), "pi_pd": lfc.PIPD(), "fopid": lfc.FOPID()}


def compare(plant: str, names: list[str]) -> None:
    duration, timing = CASES[plant]
    model = as_model(plant)
    scenario = lfc.Scenario(events=[lfc.LoadStep(model.areas[0], "0.01 pu", at=0)], duration=duration)
    for name in names:
        template = STRUCTURES[name].replace(**timing)
        began = time.process_time()
        tuned = lfc.tune_structure(plant, template, scenario, max_sensitivity=MS, min_delay_margin=DELAY_MARGIN)
        between = time.process_time()
        own = math.exp(log_itae(model, tuned, scenario, MS, DELAY_MARGIN))
        # ADRC has only three parameters, and several local optima, so it needs more members for each parameter.
        population = 30 if isinstance(template, lfc.ADRC) else 10
        best, found, count = best_itae(plant, template, scenario, MS, DELAY_MARGIN, 100, population)
        print(
            f"{plant}, {name}: {own:.5g} in {between - began:.1f} s; PI "
            f"{tuned.origin.figures['simpler_costs']['PI']:.5g}; global search {best:.5g} with {count} trials in "
            f"{time.process_time() - between:.0f} s; ratio {own / best:.4f}\n  {tuned!r}\n  {found!r}",
            flush=True,
        )


if __name__ == "__main__":
    with one_blas_thread():
        # Arguments may name some of the plants and some of the structures.
        for case in [word for word in sys.argv if word in CASES] or CASES:
            compare(case, [word for word in sys.argv if word in STRUCTURES] or list(STRUCTURES))
