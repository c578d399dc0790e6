"""Loading ANDES: only when it is used, and with its generated code in a cache folder."""

from __future__ import annotations

import atexit
import importlib
import importlib.util
import os
import secrets
import shutil
import sys
import tempfile
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from lfcdesign.core.errors import InputError
from lfcdesign.core.extras import install_hint
from lfcdesign.core.progress import announce


class CannotSimulateError(Exception):
    """The reason why a case or a controller cannot be run in ANDES. It is a result, not an input error."""


def require_andes() -> None:
    if importlib.util.find_spec("andes") is None:
        raise InputError(f"verify needs the simulator ANDES. {install_hint('phasor')}")


def andes_version() -> str:
    return version("andes")


def new_system() -> Any:
    """An empty ANDES system that reads no settings file, and writes no output."""
    andes = importlib.import_module("andes")
    return andes.System(default_config=True, no_output=True, pycode_path=str(_generated_code()))


@cache
def _generated_code() -> Path:
    """ANDES turns its models into Python code once. Several processes may come here at the same time."""
    try:
        home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        folder = home / "lfcdesign" / f"andes-{andes_version()}"
        if (folder / "__init__.py").is_file():
            return folder
        folder.parent.mkdir(parents=True, exist_ok=True)
        draft = _generate(folder.parent)
    except (OSError, RuntimeError):
        # There is no home folder to write in, so the code lasts as long as this process.
        return _generate(None)
    # A rename is atomic, so nobody sees half of the code. It fails if another process was faster.
    with suppress(OSError):
        draft.rename(folder)
    return draft if draft.is_dir() else folder


def _generate(parent: Path | None) -> Path:
    if parent is None:
        draft = Path(tempfile.mkdtemp(prefix="andes-draft-"))
    else:
        # This one stays, so it must not have the private permissions of `mkdtemp`.
        draft = parent / f"andes-draft-{secrets.token_hex(8)}"
        draft.mkdir()
    atexit.register(shutil.rmtree, draft, ignore_errors=True)
    announce("Generating the code of ANDES's models, which is needed once and can take a minute")
    andes = importlib.import_module("andes")
    system = andes.System(default_config=True, no_undill=True, pycode_path=str(draft))
    system.prepare(quick=True, nomp=True)
    # ANDES has imported the code as `pycode`, and would look for it in the draft folder again.
    for name in [name for name in sys.modules if name.partition(".")[0] == "pycode"]:
        del sys.modules[name]
    return draft
