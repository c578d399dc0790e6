import re

import pytest

import lfcdesign as lfc
from lfcdesign.files.bundled import bundled

PLANT = bundled("plant")["two-area"].read_text("utf-8").encode("ascii", "ignore").decode().replace("north", '"Côte"')
PLANT = PLANT.replace('""Côte""', '"Côte"')
DESIGN = """format = 1
name = "Étude à 50 %"
plant = "mes réseaux/le réseau.toml"
controllers.pi = { type = "pi", ki = 0.3 }
scenarios.step = { duration = 20, events = [{ type = "load_step", area = "Côte", size = "0.1 pu" }] }
"""
SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "cp1252": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "backslashes": lambda text: text.replace("réseaux/", "réseaux\\\\").encode(),
    "types in capitals": lambda text: re.sub(r'(?<=type = )"\w+"', lambda word: word[0].upper(), text).encode(),
    "units in other letters": lambda text: text.replace(' pu"', ' P.U."').replace(' Hz"', ' hz"').encode(),
}


def run(folder, saved, plant=PLANT, design=DESIGN):
    (folder / "mes réseaux").mkdir(parents=True)
    (folder / "mes réseaux" / "le réseau.toml").write_bytes(saved(plant))
    (folder / "mon étude.toml").write_bytes(saved(design))
    return lfc.run(folder / "mon étude.toml")


@pytest.mark.parametrize("way", SAVED)
def test_a_file_saved_another_way_gives_the_same_results(way, tmp_path):
    clean = run(tmp_path / "clean", str.encode).to_dict()
    assert (clean["name"], clean["plant"]["areas"]) == ("Étude à 50 %", ["Côte", "south"])
    assert run(tmp_path / way, SAVED[way]).to_dict() == clean


@pytest.mark.parametrize("key", ["format", "areas", "inertia", "units", "type", "droop", "ties", "between"])
def test_a_plants_key_in_capitals_gets_its_suggestion(key, tmp_path):
    with pytest.raises(lfc.InputError, match=f'Did you mean "{key}"'):
        run(tmp_path, str.encode, plant=re.sub(rf"(?m)(^|\[|\.){key}\b", rf"\1{key.upper()}", PLANT))


@pytest.mark.parametrize("key", ["plant", "controllers", "ki", "events", "area", "duration"])
def test_a_designs_key_with_a_capital_gets_its_suggestion(key, tmp_path):
    with pytest.raises(lfc.InputError, match=f'Did you mean "{key}"'):
        run(tmp_path, str.encode, design=re.sub(rf"\b{key}\b", key.title(), DESIGN))
