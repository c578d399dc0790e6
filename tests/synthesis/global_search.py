"""A long global search for a built-in structure. It uses the analysis of the reports, and nothing of the tuner."""

import numpy as np
from scipy.optimize import differential_evolution

import lfcdesign as lfc
from lfcdesign.analysis.evaluation import Evaluation
from lfcdesign.api.arguments import as_model
from lfcdesign.controllers.closed_loop import close_loop

FAILED = 50.0


def log_itae(model, controller, scenario, ms, delay_margin):
    """The logarithm of the ITAE, or more than FAILED if a limit is not met."""
    closed = close_loop(model, controller)
    if not closed.stable:
        return 3 * FAILED + (np.abs if closed.law.dt else np.real)(closed.resolvent.poles).max()
    evaluation = Evaluation(closed, {"step": scenario})
    margins = evaluation.margins["secondary"].values()
    miss = max(max(each.ms / ms - 1, 1 - each.delay_margin_s / delay_margin) for each in margins)
    if miss <= 1e-6:
        miss = 1 - evaluation.common_delay_margin / delay_margin
    if miss > 1e-6:
        return FAILED + min(miss, FAILED)
    return np.log(evaluation.metrics["step"].itae)


def best_itae(plant, template, scenario, ms, delay_margin, generations, population=10):
    """Over the whole default ranges. Wide ones are searched in log or asinh, so that small gains are found too."""
    model = as_model(plant)
    ranges = template.ranges()
    is_adrc = isinstance(template, lfc.ADRC)
    if is_adrc:
        # Nearly all values of b0 give no control or an unstable loop, so the integral gain is searched in its place.
        ranges["b0"] = (1e-3, 50)
    low, high = np.array(list(ranges.values())).T
    unit = 0.05

    def to_point(values):
        return np.where(low > 0, np.log(np.where(low > 0, values, 1)), np.arcsinh(values / unit))

    def controller(point):
        values = np.clip(np.where(low > 0, np.exp(point), unit * np.sinh(point)), low, high)
        made = template.replace(**dict(zip(ranges, values.tolist(), strict=True)))
        if not is_adrc:
            return made
        law = made.replace(b0=1).law(model)
        near_rest = 1 + 1e-9 * law.dt if law.dt else 1e-9
        slow = 1e-9 * law.C @ np.linalg.solve(near_rest * np.eye(len(law.A)) - law.A, law.B)
        return made.replace(b0=-slow[0, 0] / made.b0)

    def cost(point):
        try:
            made = controller(point)
            if is_adrc and not template.ranges()["b0"][0] <= made.b0 <= template.ranges()["b0"][1]:
                return 1000 * FAILED
            return log_itae(model, made, scenario, ms, delay_margin)
        except lfc.InputError:
            # The gain is too high to analyse with a delay, or b0 is too small to state.
            return 1000 * FAILED

    bounds = np.transpose([to_point(low), to_point(high)])
    result = differential_evolution(
        cost,
        bounds,
        seed=1,
        maxiter=generations,
        popsize=population,
        tol=0,
        atol=1e-3,
        polish=False,
        recombination=0.9,
        strategy="currenttobest1bin",
    )
    return float(np.exp(result.fun)), controller(result.x), result.nfev
