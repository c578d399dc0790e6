"""What a release has promised. The stored files are only ever added to; a number changes only if it was wrong."""

import inspect
import json
import runpy
from pathlib import Path

import pytest
from typer.main import get_command

import lfcdesign as lfc
from lfcdesign.cli.app import app
from lfcdesign.cli.schemas import schema_of
from lfcdesign.files.bundled import bundled
from tests.compatibility.public_names import promised_members

HERE = Path(__file__).parent
# Wording may improve, and near-equal modes may swap.
FREE = {
    "versions",
    "description",
    "detail",
    "method",
    "where",
    "participation",
    "remarks",
    "source",
    "edition",
    "not_checked",
}
# These defaults now leave the choice to the plant's control centre. A plant without one gives the earlier value.
LEFT_TO_THE_PLANT = {f"{name}(delay=0.0)": f"{name}(delay=None)" for name in ("tune_pi", "tune_pid")}
PROGRAMS = [
    pytest.param(path.stem, marks=[pytest.mark.slow] if path.stem == "verify" else [])
    for path in sorted(HERE.glob("programs/*.py"))
]


def leaves(node, path=""):
    if isinstance(node, dict | list):
        for key, inner in node.items() if isinstance(node, dict) else enumerate(node):
            yield from [(f"{path}.{key}", None)] if key in FREE else leaves(inner, f"{path}.{key}")
    else:
        yield path, node


def assert_kept(stored_file, results, tolerance):
    stored, found = dict(leaves(json.loads(stored_file.read_text("utf-8")))), dict(leaves(results))
    near = {key: pytest.approx(own, tolerance, 1e-5) if type(own) is float else own for key, own in stored.items()}
    assert {key: found.get(key, "gone") for key in stored} == near


@pytest.mark.parametrize("folder", sorted(path.name for path in HERE.glob("format*")))
def test_stored_files_give_their_stored_results(folder):
    assert_kept(HERE / folder / "results.json", lfc.run(HERE / folder / "design.toml").to_dict(), 2e-3)


@pytest.mark.parametrize("program", PROGRAMS)
def test_stored_programs_give_their_stored_results(program):
    """Some of them search for an optimum, which a later release may find a little more closely."""
    if program == "verify":
        pytest.importorskip("andes")
    path = HERE / "programs" / f"{program}.py"
    assert_kept(path.with_suffix(".json"), runpy.run_path(str(path))["results"], 1e-2)


def signature(name, function):
    """One line for each way in which a call can lean on it."""
    yield name
    for position, own in enumerate(inspect.signature(function).parameters.values()):
        if own.name != "self" and own.kind not in (own.VAR_KEYWORD, own.VAR_POSITIONAL):
            place = f" at {position}" if own.kind is own.POSITIONAL_OR_KEYWORD else ""
            yield f"{name}({own.name}{'' if own.default is own.empty else f'={own.default!r}'}){place}"


def promised():
    for name in lfc.__all__:
        own = getattr(lfc, name)
        if inspect.isclass(own):
            yield " ".join([name, *getattr(own, "POSITIONAL", ())])
        else:
            yield from signature(name, own)
    for name, member in promised_members():
        yield from signature(name, member) if callable(member) else [name]
    for name, command in get_command(app).commands.items():
        yield from (f"lfcdesign {name} {flag}" for own in command.params for flag in (*own.opts, *own.secondary_opts))
    for kind in ("plant", "design", "network", "fleet"):
        yield from (f"bundled {kind} {name}" for name in bundled(kind))
    for kind in ("plant", "design", "network"):
        schema = schema_of(kind)
        yield from keys(kind, schema, schema["definitions"])


def keys(path, schema, definitions):
    schema = definitions[schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema
    properties = schema.get("properties", {})
    if len(types := properties.get("type", {}).get("enum", ())) == 1:
        path = f"{path}[{types[0]}]"
    for key, inner in properties.items():
        yield f"{path}.{key}"
        yield from keys(f"{path}.{key}", inner, definitions)
    for inner in (*schema.get("anyOf", ()), schema.get("items"), schema.get("additionalProperties")):
        yield from keys(path, inner, definitions) if inner else ()


def test_no_public_name_flag_or_key_has_gone_and_none_is_new_unawares():
    stored, found = set((HERE / "public.txt").read_text("utf-8").splitlines()), set(promised())
    assert sorted(stored - found - set(LEFT_TO_THE_PLANT)) == [], "a release has promised these"
    assert set(LEFT_TO_THE_PLANT.values()) <= found
    assert sorted(found - stored) == [], "add these to public.txt, once they are meant to stay"
