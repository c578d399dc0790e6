"""Tuning a structure of one's own, and a PI on a nonlinear run."""

import control

import lfcdesign as lfc

s = control.tf("s")
step = lfc.Scenario(events=lfc.LoadStep("grid", "0.01 pu"), duration=40)
own = lfc.tune_structure("one-area", lambda ki: ki / s, step, ranges={"ki": (0.01, 2)}, max_sensitivity=1.4)

coal = lfc.SteamUnit(droop="5 %", governor_time=0.2, turbine_time=0.5, rate_limit="1 %/s")
area = lfc.Area(inertia="5 s", damping="1 pu", units={"coal": coal})
plant = lfc.Plant(nominal_frequency="50 Hz", base_power="1 GW", areas={"grid": area})
on_runs = step.replace(model="nonlinear")
pi = lfc.tune_pi(plant, on_runs, max_sensitivity=1.4)

results = {"ki": own.origin.figures["parameters"]["ki"], "itae": lfc.simulate(plant, pi, on_runs).metrics.itae}
