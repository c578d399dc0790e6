"""The anti-windup that was in force in nonlinear runs, and the energy that the areas netted."""

from __future__ import annotations

from collections.abc import Mapping

from lfcdesign.core.errors import listed
from lfcdesign.report.page import Cell, Table, TableRow
from lfcdesign.report.wording import figure
from lfcdesign.studies.control.results import ControlResult

# An energy below this share of all that was netted is within the error of the run.
_NEGLIGIBLE = 1e-5
_ANTI_WINDUP = {
    "none": "is off",
    "command": "acts on the command's limit alone",
    "units": "acts on limits of power, but not of rate",
    "rates": "acts on limits of power and of rate",
}


def anti_windup_in_words(study: ControlResult) -> str:
    """It is empty if no controller has secondary control."""
    if not any(result.nominal.has_secondary_control for result in study.controllers.values()):
        return ""
    by_setting: dict[str, list[str]] = {}
    for name in study.model.controlled:
        by_setting.setdefault(study.model.plant.areas[name].anti_windup, []).append(name)
    clauses = []
    for setting, names in by_setting.items():
        where = f" in {listed(names, most=3)}" if len(by_setting) > 1 else ""
        clauses.append(f'{_ANTI_WINDUP[setting]} ("{setting}"){where}')
    return f"Anti-windup {'; it '.join(clauses)}."


def netting_tables(study: ControlResult, colours: Mapping[str, str], scenario: str) -> list[Table]:
    rows: list[TableRow] = []
    for name, result in study.controllers.items():
        by_area = result.nominal.evaluation.metrics[scenario].netting
        if not by_area or not result.nominal.has_secondary_control:
            continue
        energies = {area: (netted.imported_mwh, netted.exported_mwh) for area, netted in by_area.items()}
        imported, exported = map(sum, zip(*energies.values(), strict=True))
        rows.append([Cell(name, colour=colours[name])])
        for area, (up, down) in (*energies.items(), ("all together", (imported, exported))):
            rows.append(
                [area, *(figure(mwh if mwh > _NEGLIGIBLE * imported else 0.0) for mwh in (up, down, up + down))]
            )
    titles = ("Netted import", "Netted export", "Activation avoided")
    caption = (
        "Imbalance netting at full inertia. A netted import takes the place of upward activation, and a netted export "
        "that of downward activation."
    )
    return [Table(["Area", *(Cell(title, note="MWh") for title in titles)], rows, caption)] if rows else []
