"""The bids of reserve: their data, what the linear model makes of them, and what a run activates."""

from __future__ import annotations

from collections.abc import Mapping

from lfcdesign.core.errors import listed
from lfcdesign.plant.bids import MERIT_ORDER, linear_shares, mean_lateness
from lfcdesign.plant.plant import Plant
from lfcdesign.plant.tables import bid_rows
from lfcdesign.report.page import Cell, Table, TableRow
from lfcdesign.report.selection import MOST_ROWS
from lfcdesign.report.wording import amount, exact, figure, percent
from lfcdesign.simulation.metrics import Metrics, ReserveMetrics

_BID_COLUMNS: Mapping[str, Cell] = {
    "up_mw": Cell("Up", note="MW"),
    "down_mw": Cell("Down", note="MW"),
    "price_up": Cell("Price up", note="per MWh"),
    "price_down": Cell("Price down", note="per MWh"),
    "full_activation_time_s": Cell("Full in", note="s"),
    "delay_s": Cell("Delay", note="s"),
}


def activation_in_words(plant: Plant) -> str:
    """What every linear result assumes of the bids."""
    areas = {name: area for name, area in plant.areas.items() if area.bids}
    if not areas:
        return ""
    lateness = []
    for name, area in areas.items():
        seconds = mean_lateness(area.bids, linear_shares(area.bids, area.activation))
        lateness.append(f"{amount(seconds, 's')} late in {name}")
    order = " and no merit order" if any(area.activation == MERIT_ORDER for area in areas.values()) else ""
    return (
        f"Margins and other linear results have a lag for each bid's ramp{order}: "
        f"reserve is on average {listed(lateness, most=3)}."
    )


def bid_table(plant: Plant) -> Table:
    rows = []
    for row in bid_rows(plant.areas):
        numbers = [exact(row[key]).replace("nan", "–") for key in _BID_COLUMNS]
        rows.append([row["provider"], row["area"], *numbers, percent(row["linear_share"], 3)])
    methods = [f"{area.activation.replace('_', ' ')} in {name}" for name, area in plant.areas.items() if area.bids]
    caption = (
        f"Activation: {listed(methods, most=MOST_ROWS)}. The linear model has the last column's shares, each bid's "
        "delay, and a lag of half its ramp."
    )
    return Table(["Bid", "Area", *_BID_COLUMNS.values(), "Linear share"], rows, caption, labels=2)


def reserve_tables(runs: Mapping[str, Metrics], colours: Mapping[str, str]) -> list[Table]:
    """`runs` is by controller. There is no table if they have no metrics of bids."""
    rows: list[TableRow] = []
    is_cut = False
    for name, metrics in runs.items():
        of_run: list[TableRow] = []
        for area, bids in metrics.bids.items():
            of_run += [[area, provider, *_cells(use)] for provider, use in bids.items()]
            of_run.append([area, "all bids", *_cells(metrics.reserve[area])])
        if of_run:
            rows += [[Cell(name, colour=colours[name])], *of_run[:MOST_ROWS]]
            is_cut |= len(of_run) > MOST_ROWS
    header: TableRow = ["Area", "Bid", Cell("Up", note="MWh"), Cell("Down", note="MWh"), "Cost"]
    caption = (
        "The reserve that is activated at full inertia. Each bid is paid its own price, and a negative cost is an "
        "income. Mileage is the total movement of the activated power."
    )
    caption += " The other bids are in tables/bids.csv." if is_cut else ""
    return [Table([*header, Cell("Mileage", note="MW")], rows, caption, labels=2)] if rows else []


def _cells(use: ReserveMetrics) -> list[str]:
    return [figure(value) for value in (use.up_mwh, use.down_mwh, use.cost, use.mileage_mw)]
