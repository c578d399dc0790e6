"""The JSON Schema of each kind of file."""

from __future__ import annotations

import json
from pathlib import Path

from lfcdesign.cli.terminal import say_unbroken
from lfcdesign.core.errors import unknown
from lfcdesign.core.key_help import written_docstring
from lfcdesign.core.schema import Schema, Schemas
from lfcdesign.core.spec import Spec
from lfcdesign.network.description import NetworkTable
from lfcdesign.plant.plant import Plant
from lfcdesign.report.writing import write_new_files
from lfcdesign.studies.control.design import Design
from lfcdesign.studies.registry import STUDIES
from lfcdesign.studies.runner import DesignHeader

_KINDS: dict[str, type[Spec]] = {"plant": Plant, "design": Design, "network": NetworkTable}


def schema_of(kind: str) -> Schema:
    if kind not in _KINDS:
        raise unknown("kind of file", kind, _KINDS)
    schemas = Schemas()
    root = schemas.table(_KINDS[kind])
    if kind == "design":
        studies = {}
        for key, load in STUDIES.items():
            summary = written_docstring(load()).summary
            studies[key] = {"anyOf": [schemas.of(load())], "description": summary}
        root["properties"] |= schemas.table(DesignHeader)["properties"] | studies
        # Planning studies need no plant and no controllers.
        root["anyOf"] = [{"required": root.pop("required")}]
        root["anyOf"] += [{"required": [key]} for key in STUDIES]
    root["required"] = ["format", *root.get("required", ())]
    return schemas.document(f"An lfcdesign {kind} file", root)


def write_schema(kind: str, out: Path | None) -> None:
    text = json.dumps(schema_of(kind), indent=1) + "\n"
    path = out or Path(f"{kind}.schema.json")
    write_new_files({path: text.encode()})
    line = f"#:schema {path.as_posix()}"
    say_unbroken(f"Wrote {path}. For completion in an editor, start a {kind} file with: {line}", line, path)
