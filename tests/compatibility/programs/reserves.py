"""The signals of the Nordic tests, read back as logs, and a tuning for FCR-N."""

import lfcdesign as lfc

lfc.fcr("hydro-station", products="n", signals=True).save("rehearsal", report=False)
logged = lfc.fcr(measured="rehearsal/simulated", n_capacity="4 MW").to_dict()["fcr"]["n"]
tune = {"free": {"kp": [2, 20]}, "map_points": 5}
tuned = lfc.fcr("hydro-station", products="n", model="linear", tune=tune).to_dict()["fcr"]["tuning"]["n"]

results = {
    "logged": {key: logged[key] for key in ("status", "capacity_mw", "distance", "performance", "gain", "phase_deg")},
    "tuned": [tuned["passed"], tuned["products"]["n"]["capacity_mw"]],
}
