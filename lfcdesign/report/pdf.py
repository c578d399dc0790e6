"""A report as a PDF, printed by a browser that the user has installed: Chromium, Chrome or Edge."""

from __future__ import annotations

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from lfcdesign.core.errors import InputError, shown
from lfcdesign.core.progress import announce

SETTING = "LFCDESIGN_BROWSER"
_BROWSERS = (
    "chromium",
    "chromium-browser",
    "google-chrome",
    "google-chrome-stable",
    "microsoft-edge",
    "chrome",
    "msedge",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    "/Applications/Chromium.app/Contents/MacOS/Chromium",
    "/Applications/Microsoft Edge.app/Contents/MacOS/Microsoft Edge",
)
# Windows puts no browser on the path. One may be installed for all users, in either width, or for one user.
_WINDOWS_FOLDERS = ("PROGRAMFILES", "PROGRAMFILES(X86)", "LOCALAPPDATA")
_WINDOWS_BROWSERS = (
    "Google/Chrome/Application/chrome.exe",
    "Microsoft/Edge/Application/msedge.exe",
    "Chromium/Application/chrome.exe",
)
_FLAGS = (
    "--headless",
    "--no-pdf-header-footer",
    "--generate-pdf-document-outline",
    "--disable-gpu",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
)
_TIME_LIMIT_S = 180


def find_browser() -> str:
    # In cmd, `set` keeps the quotes around a path.
    chosen = os.environ.get(SETTING, "").strip('" ')
    folders = [os.environ[name] for name in _WINDOWS_FOLDERS if name in os.environ]
    installed = [str(Path(folder, browser)) for browser in _WINDOWS_BROWSERS for folder in folders]
    candidates = [chosen] if chosen else [*_BROWSERS, *installed]
    for name in candidates:
        path = shutil.which(os.path.expandvars(name))
        if path:
            return path
    problem = f"there is no program {shown(chosen)}" if chosen else "none was found"
    raise InputError(f"a PDF needs Chromium, Chrome or Edge, but {problem}. Install one, or set {SETTING} to its path.")


def printed(page: bytes) -> bytes:
    """The PDF of an HTML page, with all its folded parts open."""
    announce("Printing the PDF")
    browser = find_browser()
    command = [browser, *_FLAGS]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        # Chromium refuses to start its sandbox as root.
        command.append("--no-sandbox")
    try:
        with tempfile.TemporaryDirectory(prefix="lfcdesign-", ignore_cleanup_errors=True) as scratch:
            source = Path(scratch, "report.html")
            target = Path(scratch, "report.pdf")
            source.write_bytes(page.replace(b"<details>", b"<details open>"))
            command += [f"--user-data-dir={Path(scratch, 'profile')}", f"--print-to-pdf={target}", source.as_uri()]
            process = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_TIME_LIMIT_S)
            pdf = target.read_bytes() if target.is_file() else b""
            if pdf.rstrip().endswith(b"%%EOF"):
                return pdf
            last_output = process.stderr.decode(errors="replace").strip()[-200:]
            problem = last_output or f"it ended with status {process.returncode}"
    except subprocess.TimeoutExpired:
        problem = f"it took more than {_TIME_LIMIT_S} s"
    except OSError as error:
        problem = str(error.strerror)
    raise InputError(f"{browser} could not make the PDF: {problem.rstrip('.')}.")
