"""A unit, an event and a controller that are the user's own code."""

from typing import Annotated

import lfcdesign as lfc


class Engine(lfc.Unit):
    type: str = "engine_of_a_stored_program"
    engine_time: Annotated[float, lfc.Quantity("time", above=0)] = 0.5

    def power(self, block, setpoint, speed, base):
        return block.lag("engine", block.limit("fuel limit", setpoint, -1, 0.055), self.engine_time)


class Furnace(lfc.CustomEvent):
    power_mw: float

    def changes(self):
        return {"load_isle": ([0, 2, 20, 20], [0, self.power_mw, self.power_mw, 0], "MW")}


class Integrator:
    sample_time = 1.0

    def step(self, time, measured):
        return {"command_isle": measured["command_isle"] - 0.1 * measured["ace_isle"]}


isle = lfc.Area(inertia="4 s", damping="1 pu", units={"engine": Engine(droop="4 %", engine_time="400 ms")})
plant = lfc.Plant(nominal_frequency="50 Hz", base_power="10 MW", areas={"isle": isle})
controller = lfc.StepController(Integrator(), delay=0.5)
run = lfc.simulate(plant, controller, Furnace(power_mw=0.5), duration=90, model="nonlinear")

results = {"nadir_hz": run.metrics.areas["isle"].nadir_hz, "itae": run.metrics.itae, "limits": len(run.metrics.limits)}
