"""pandapower, which is an optional dependency."""

from __future__ import annotations

from typing import Any

from lfcdesign.core.errors import InputError
from lfcdesign.core.extras import install_hint


def import_pandapower() -> Any:
    try:
        import pandapower
    except ImportError:
        raise InputError(f"this study needs pandapower. {install_hint('network')}") from None
    return pandapower
