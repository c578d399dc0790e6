"""A recorded event, and a recording of normal operation against a grid code."""

import numpy as np

import lfcdesign as lfc

run = lfc.simulate("one-area", None, lfc.LoadStep("grid", "20 MW", at=30), duration=90)
times = np.arange(0, 90, 0.2)
hertz = 60 + run.at(times, "frequency_grid") + np.random.RandomState(0).normal(0, 0.001, len(times))
np.savetxt("trip.csv", np.c_[times, hertz], "%.4f", ",", header="Time (s),Frequency (Hz)", comments="")
trip = lfc.analyse_event("trip.csv", loss="20 MW").to_dict()

times = np.arange(0, 7200, 4)
deviation = 0.02 * np.sin(times / 500)
columns = np.c_[times, 60 + deviation, 5000 * deviation]
np.savetxt("log.csv", columns, "%.5f", ",", header="time (s),frequency (Hz),ACE (MW)", comments="")
quality = lfc.frequency_quality("log.csv", grid_code="nerc-eastern", bias="-500 MW/0.1Hz")

results = {
    "event": {key: trip["event"][key] for key in ("onset_s", "deviation_hz", "rocof_hz_per_s")},
    "inertia_mws": trip["fit"]["estimates"]["inertia_mws"]["value"],
    "cps1": quality.to_dict()["quality"]["rules"]["min_cps1"]["value"],
    "passed": quality.passed,
}
