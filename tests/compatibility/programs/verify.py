"""A PSS/E case, imported and then checked on the full grid."""

from pathlib import Path

import lfcdesign as lfc

case = {"raw": "wscc9.raw", "dyr": "wscc9-detailed.dyr"}
lfc.save_plant(lfc.import_psse(*case.values()).plant, "plant.toml")
Path("design.toml").write_text("""
format = 1
plant = "plant.toml"
controllers.PI = { type = "pi", kp = 0.1, ki = 0.02 }
scenarios.step = { duration = 5, events = [{ type = "load_step", area = "area3", size = "5 MW" }] }
""")
checked = lfc.verify("design.toml", **case).to_dict()["verify"]["controllers"]["PI"]

step = checked["scenarios"]["step"]
results = {"status": checked["status"], "nadirs_hz": [step[model]["nadir_hz"] for model in ("reduced", "full")]}
