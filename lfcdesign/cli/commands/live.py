"""The command that opens the live tuning page."""

from __future__ import annotations

import re
import threading
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from lfcdesign.core.errors import InputError
from lfcdesign.core.extras import install_hint


def serve(
    plant: Annotated[str, typer.Argument(help="A plant file, a design file, or a bundled name.", metavar="PLANT")],
    port: Annotated[
        int | None,
        typer.Option(
            min=0, max=65535, help="The port. 0 takes any free one. Default: 8765, or a free one.", metavar="N"
        ),
    ] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Print the address, but open no browser.")] = False,
) -> None:
    """Tune a controller with sliders, on a page in your browser."""
    if find_spec("bokeh") is None:
        raise InputError(f"the live page needs Bokeh. {install_hint('live')}")

    import webbrowser

    from lfcdesign.api.drafts.opening import draft
    from lfcdesign.core.threads import limited_blas
    from lfcdesign.live import server

    def on_ready(address: str) -> None:
        typer.echo(f"The page is at {address}\nOnly this computer can reach it. Press Ctrl-C to stop.")
        if not no_browser:
            # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    # The page's threads each set this limit and put the earlier one back. So the earlier one must be the same.
    with limited_blas():
        server.serve(draft(plant), re.sub(r"[^\w-]+", "-", Path(plant).stem), port, on_ready)
