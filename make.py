"""Sets up .venv if that is needed, and does one job in it. It needs only Python, on any system.

python make.py demo            the main job: lfcdesign run wscc9-wind
python make.py live [PLANT]    the tuning page
python make.py test            the quick tests; also test-slow, and test-oldest for the oldest dependencies
python make.py lint            ruff, mypy and import-linter
python make.py docs            the searchable site
python make.py bench [WORD]    the benchmarks, or those with this word in their name
python make.py setup           only the set-up, for all jobs

Each job installs only what it needs. Further arguments go to the job's last command.
"""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
OLDEST = VENV / "oldest"
# What each job needs beside lfcdesign itself, as an extra of pyproject.toml. Any other job needs none.
EXTRAS = {"setup": "dev", "live": "live", "test": "test", "test-slow": "test", "lint": "dev", "docs": "docs"}
PYTEST = ["-m", "pytest", "-q", "-n", "auto", "-m"]


def program(name, environment=VENV):
    return environment / "Scripts" / f"{name}.exe" if sys.platform == "win32" else environment / "bin" / name


def jobs(arguments):
    python, uv = program("python"), program("uv")
    has_plant = arguments and not arguments[0].startswith("-")
    lowest = ["--resolution", "lowest-direct", "-r", "pyproject.toml", "--extra", "test", "-e", "."]
    # Every warning, such as a broken link, is an error.
    strictly = ["--quiet", "--fail-on-warning", "--fresh-env"]
    return {
        "setup": [],
        "demo": [[program("lfcdesign"), "run", "wscc9-wind"]],
        "live": [[program("lfcdesign"), "serve", *([] if has_plant else ["wscc9-wind"])]],
        "test": [[python, *PYTEST, "not slow"]],
        "test-slow": [[python, *PYTEST, "slow"]],
        "test-oldest": [
            [uv, "venv", "--quiet", "--allow-existing", "--python", VENV, OLDEST],
            [uv, "pip", "install", "--quiet", "--python", OLDEST, *lowest],
            [program("python", OLDEST), *PYTEST, "not slow"],
        ],
        "lint": [
            [program("ruff"), "check", "."],
            [program("ruff"), "format", "--check", "."],
            [program("mypy")],
            [program("lint-imports")],
        ],
        "docs": [[program("sphinx-build"), *strictly, "--conf-dir", "docs/site", ".", "build/site"]],
        "bench": [[python, "-m", "benchmarks"]],
    }


def status_of(command, folder=ROOT):
    with subprocess.Popen([str(word) for word in command], cwd=folder) as process:
        while True:
            try:
                return process.wait()
            except KeyboardInterrupt:
                # The command hears Ctrl-C too, and needs its time to stop.
                continue


def run(command, folder=ROOT):
    status = status_of(command, folder)
    if status:
        sys.exit(status)


def is_fresh(stamp):
    return stamp.exists() and stamp.stat().st_mtime >= (ROOT / "pyproject.toml").stat().st_mtime


def set_up(extra):
    # The extra "dev" holds all the others, and each of them holds lfcdesign itself.
    everything = VENV / "installed"
    stamp = everything if extra == "dev" else VENV / f"installed-{extra or 'core'}"
    if any(map(is_fresh, [everything, stamp] if extra else VENV.glob("installed*"))):
        return
    print("Installing what this job needs in .venv. This is done once.", file=sys.stderr, flush=True)
    if not (VENV / "pyvenv.cfg").exists() or Path(sys.prefix).resolve() != VENV.resolve():
        # Windows cannot replace the python.exe that is running.
        run([sys.executable, "-m", "venv", VENV])
    pip = [program("python"), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    project = ["--editable", f".[{extra}]" if extra else "."]
    run([*pip, "uv"])
    # uv is several times as fast, but does not read pip's settings, such as a mirror.
    if status_of([program("uv"), "pip", "install", "--compile-bytecode", "--python", VENV, *project]):
        run([*pip, *project])
    stamp.touch()


def main(job="", *arguments):
    commands = jobs(arguments).get(job)
    if commands is None:
        print(__doc__)
        sys.exit(0 if job in ("-h", "--help") else 2)
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"lfcdesign needs Python 3.11 or later, but this is {sys.version.split()[0]}.")
    set_up(EXTRAS.get(job))
    if job.startswith("test"):
        # The tests write their own files in UTF-8, which is not the default on Windows.
        os.environ["PYTHONUTF8"] = "1"
    for command in commands:
        # The user's own files and reports are found from where the user is.
        run([*command, *(arguments if command is commands[-1] else ())], None if job in ("demo", "live") else ROOT)
    if job == "docs":
        print(f"Site: {ROOT / 'build' / 'site' / 'index.html'}")


if __name__ == "__main__":
    main(*sys.argv[1:])
