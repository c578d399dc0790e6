"""How to install an optional dependency."""

from __future__ import annotations

from contextlib import suppress


def install_hint(extra: str) -> str:
    """It names the extra's own packages, which works with no clone. lfcdesign itself is on no package index."""
    from importlib.metadata import PackageNotFoundError, requires

    packages = []
    with suppress(PackageNotFoundError):
        for requirement in requires("lfcdesign") or ():
            package, _, marker = requirement.replace("'", '"').partition(";")
            if f'extra == "{extra}"' in marker:
                packages.append(f'"{package.strip()}"')
    if not packages:
        return f'In a clone of lfcdesign, run: pip install ".[{extra}]"'
    return f"In the environment of lfcdesign, run: pip install {' '.join(packages)}"
