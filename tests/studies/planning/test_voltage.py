import sys
from dataclasses import replace

import numpy as np
import pytest

import lfcdesign as lfc
from lfcdesign.files.bundled import bundled
from lfcdesign.files.networks import read_network
from lfcdesign.files.toml import read_toml
from lfcdesign.network.network import Machine
from lfcdesign.network.power_flow import OptimalFlow, PowerFlow
from lfcdesign.network.voltage_modes import voltage_modes
from lfcdesign.studies.planning.feeder import Feeder
from tests.grids import printed
from tests.reports import reported

SIX_BUS = read_toml(bundled("network")["six-bus"])[0]
TWO_BUS = {"nominal_frequency": "50 Hz", "base_power": "100 MVA", "slack": 1, "buses": {"1": {}, "2": {}}}
TWO_BUS["branches"] = [{"between": [1, 2], "x_pu": 0.4}]


def voltage(**keys):
    return lfc.plan(voltage={"q_v_curves": [], **keys}).to_dict()["voltage"]


@pytest.mark.slow
def test_the_six_bus_feeder(tmp_path):
    result = reported(lfc.run("six-bus-voltage"), tmp_path)["voltage"]
    base = result["base"]
    by_wind = {step["wind_mw"]: step for step in result["steps"]}
    assert (base["smallest_eigenvalue"], result["collapse_wind_mw"]) == (printed("3.0512"), printed("193.76"))
    assert [base["voltages_pu"][bus] for bus in "2345"] == pytest.approx([0.9850, 0.9607, 0.9625, 0.9563], abs=6e-5)
    angles = [-1.8735, -4.6397, -4.8797, -6.0682, -0.2655]
    assert [base["angles_deg"][bus] for bus in "23456"] == pytest.approx(angles, abs=1e-4)
    assert list(base["sensitivities"].values()) == pytest.approx([0.0193, 0.0445, 0.0690, 0.2997], abs=6e-5)
    assert base["eigenvalues"] == pytest.approx([3.0512, 13.6468, 45.5025, 104.6664], abs=2e-4)
    assert sum(base["participation"].values()) == pytest.approx(1)
    smallest = {30: 3.0999, 70: 3.0426, 100: 2.9091, 110: 2.2554, 120: 2.1709, 140: 1.9543, 160: 1.6442, 175: 1.2958}
    for wind, value in (smallest | {190: 0.6342}).items():
        assert by_wind[wind]["smallest_eigenvalue_at_loads"] == pytest.approx(value, abs=1e-4)
    assert [by_wind[wind]["smallest_eigenvalue"] for wind in (110, 190)] == pytest.approx([1.8279, 0.5477], abs=1e-4)
    assert [by_wind[wind]["losses_mw"] for wind in (0, 15, 140)] == pytest.approx([1.3646, 1.1486, 12.7005], abs=1e-4)
    assert (by_wind[100]["at_reactive_limit"], by_wind[105]["at_reactive_limit"]) == ([], ["6"])
    assert [level["wind_mw"] for level in result["levels"].values()] == [70, 110, 190]
    assert [curve["margin_mvar"] for curve in result["q_v_curves"]] == pytest.approx(
        [69.37, 66.05, 51.96, 2.90], abs=0.01
    )


@pytest.mark.slow
def test_the_other_published_reactive_margins():
    result = voltage(
        network="six-bus", bus=5, step="70 MW", most="140 MW", q_v_curves=["30 MW", "100 MW", "120 MW", "140 MW"]
    )
    assert [curve["margin_mvar"] for curve in result["q_v_curves"]] == pytest.approx(
        [71.66, 56.20, 47.26, 36.56], abs=0.01
    )
    assert (result["ending"], result["collapse_wind_mw"]) == ("none", None)


def test_the_optimal_power_flow_of_table_a4_2():
    network = read_network("six-bus")
    thermal_unit = Machine("", "5", 0, 0.25, reactive_limits=(0, 0), power_limits=(0.1, 0.25), cost=(152, 5.5, 0.25))
    solver = OptimalFlow(replace(network, machines=[*network.machines, thermal_unit]), 0.05)
    dispatch = solver.solve(PowerFlow(network).loads)
    assert (100 * dispatch.powers[0], dispatch.cost) == pytest.approx((136.771, 3459.24), rel=1e-4)


def test_a_lossless_line_has_its_closed_form_nose_and_margin():
    result = voltage(network=TWO_BUS, bus=2, step="20 MW", q_v_curves="0 MW")
    assert result["collapse_wind_mw"] == pytest.approx(100 / (2 * 0.4), abs=0.01)
    assert result["q_v_curves"][0]["margin_mvar"] == pytest.approx(100 / (4 * 0.4), abs=0.01)


def test_sensitivities_on_24_buses_equal_finite_differences_of_the_power_flow():
    network = read_network("rts79")
    outputs = {"1": 172, "2": 172, "7": 240, "13": 0, "15": 215, "16": 155, "18": 400, "21": 400, "22": 300, "23": 660}
    machines = [Machine(bus, bus, mw / 100, 10, 1.03, (-1, 0.3 if bus == "7" else 3)) for bus, mw in outputs.items()]
    buses = {name: replace(bus, load=bus.load.real * (1 + 0.2j)) for name, bus in network.buses.items()}
    solver = PowerFlow(replace(network, buses=buses, machines=machines, slack="13"))
    flow = solver.solve(solver.loads)
    modes = voltage_modes(solver, flow)
    assert network.places(["7"])[0] in modes.buses

    def voltages(place, injected):
        return np.abs(solver.solve(solver.loads - 1j * injected * (np.arange(24) == place), flow).voltage[modes.buses])

    inverse = np.array([(voltages(place, 1e-3) - voltages(place, -1e-3)) / 2e-3 for place in modes.buses])
    assert modes.sensitivities == pytest.approx(inverse.diagonal(), rel=1e-4)
    assert modes.eigenvalues == pytest.approx(np.sort(1 / np.linalg.eigvals(inverse).real), rel=1e-3)


def test_a_psse_case_and_a_toml_file_describe_the_same_network():
    table = read_toml(bundled("network")["nine-bus"])[0]
    table["machines"]["gen2"]["power_mw"] = 163
    from_toml = voltage(network=table, bus=5, most="5 MW")["base"]
    from_psse = voltage(network="wscc9.raw", bus=5, most="5 MW")["base"]
    assert from_toml["eigenvalues"] == pytest.approx(from_psse["eigenvalues"])
    assert from_toml["voltages_pu"]["5"] == printed("0.99563")


def test_a_power_flow_that_does_not_converge_is_not_called_a_collapse(monkeypatch):
    heavy = SIX_BUS | {"buses": SIX_BUS["buses"] | {"5": {"kv": 138, "load_mw": 900}}}
    with pytest.raises(lfc.InfeasibleError, match="does not converge"):
        voltage(network=heavy, bus=5)
    solve = Feeder.state
    monkeypatch.setattr(Feeder, "state", lambda self, wind, *rest: solve(self, wind, *rest) if wind < 52 else None)
    result = voltage(network="six-bus", bus=5, step="25 MW")
    assert (result["ending"], result["collapse_wind_mw"]) == ("no_convergence", None)


def test_a_study_without_pandapower_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandapower", None)
    with pytest.raises(lfc.InputError, match=r'needs pandapower.*pip install "pandapower'):
        lfc.run("six-bus-voltage")
