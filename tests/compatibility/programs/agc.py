"""Bids of reserve under a PI in the Continental form, and a predictive controller on the same grid."""

import lfcdesign as lfc

coal = lfc.SteamUnit(droop="5 %", governor_time=0.2, turbine_time=0.5)
bid = lfc.Bid(up="60 MW", down="60 MW", price_up=70, price_down=30, full_activation_time=60)
area = lfc.Area(inertia="8 s", damping="2 pu", units={"coal": coal}, bids={"coal": bid})
plant = lfc.Plant(nominal_frequency="50 Hz", base_power="1 GW", areas={"grid": area})
step = lfc.LoadStep("grid", "40 MW")

pi = lfc.PI(beta=0.1, tn="100 s")
called = lfc.simulate(plant, pi, step, duration="15 min", model="nonlinear").metrics.bids["grid"]["coal"]
mpc = lfc.design_mpc(plant, sample_time=4, effort_weight=300, command_limit="30 MW")
planned = lfc.simulate(plant, mpc, step, duration=200)

results = {
    "ki": pi.ki,
    "bid": [called.up_mwh, called.cost, called.mileage_mw],
    "mpc": [float(planned["command_grid"].max()), planned.metrics.areas["grid"].final_hz],
    "failed_solves": planned.metrics.counts["failed_solves"],
}
