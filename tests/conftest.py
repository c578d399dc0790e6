import gc
import sys
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

# With the studies imported already, a command that a test runs starts no helper processes.
import lfcdesign.studies.control.study  # noqa: F401
from lfcdesign.cli import main
from lfcdesign.core.jobs import keep_helpers
from lfcdesign.core.threads import one_blas_thread

matplotlib.use("Agg")
# As the command line does: the usual eager collector costs a quarter of the time.
gc.set_threshold(200_000, 20, 20)
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _one_thread():
    with one_blas_thread():
        yield


@pytest.fixture(autouse=True)
def _no_helper_is_left():
    """It would take work from later tests, and would not see what they patch."""
    yield
    keep_helpers(0)


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    """No test writes into the checkout."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _no_stated_width(monkeypatch):
    """pytest's workers inherit COLUMNS from readline, and output would then be wrapped."""
    monkeypatch.delenv("COLUMNS", raising=False)


@pytest.fixture
def cli(monkeypatch, capsys):
    """Runs the command line, and gives its exit status, output and errors."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["lfcdesign", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code or 0, *capsys.readouterr()

    return run


@pytest.fixture
def outside_data():
    """Real cases and recordings, whose licences keep them out of the project."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the outside data are not beside this checkout")
    return folder
