import json
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft7Validator

from lfcdesign.cli.schemas import schema_of
from lfcdesign.files.bundled import bundled


@pytest.mark.parametrize("kind", ["plant", "design", "network"])
def test_every_bundled_file_fits_its_schema(cli, kind):
    assert cli("schema", kind)[0] == 0
    schema = json.loads(Path(f"{kind}.schema.json").read_text())
    Draft7Validator.check_schema(schema)
    stored = Path(__file__).parents[1].glob(f"compatibility/*/{kind}.toml")
    for path in (*bundled(kind).values(), *stored):
        errors = Draft7Validator(schema).iter_errors(tomllib.loads(path.read_text("utf-8")))
        assert [error.json_path for error in errors] == [], path.name


@pytest.mark.parametrize(
    ("kind", "old", "new"),
    [
        ("plant", "turbine_time", "turbine_tim"),
        ("plant", '"steam"', '"reheat"'),
        ("plant", 'inertia = "5 s"', "inertia = 5"),
        ("plant", "format = 1", ""),
        ("design", '"itae"', '"itea"'),
        ("design", "load_step", "wind_step"),
        ("design", 'plant = "two-area"', ""),
    ],
)
def test_a_mistake_does_not_fit(kind, old, new):
    text = bundled(kind)["two-area"].read_text("utf-8").replace(old, new)
    assert not Draft7Validator(schema_of(kind)).is_valid(tomllib.loads(text))


def test_keys_come_with_advice_and_defaults():
    area = schema_of("plant")["definitions"]["Area"]["properties"]
    assert "MWs" in area["inertia"]["description"]
    assert area["damping"]["default"] == "0 pu"
