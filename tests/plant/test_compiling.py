"""The cache of a compiled function follows all that is compiled into it, and never ends a run."""

import builtins
import dis
import importlib
import inspect
import logging
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import lfcdesign
from lfcdesign.core.progress import listening
from lfcdesign.plant import compiling
from lfcdesign.plant.views import viewed

SOURCES = {
    "cached_constant": "OFFSET = 1.0\n",
    "cached_fields": "from collections import namedtuple\nPair = namedtuple('Pair', 'used spare')\n",
    "cached_inner": "def inner(x):\n    return 2.0 * x\n",
    "cached_middle": (
        "import cached_inner\n"
        "from cached_constant import OFFSET\n"
        "from lfcdesign.plant.compiling import inlined, subroutine\n"
        "inner = subroutine(cached_inner.inner)\n"
        "@inlined\n"
        "def middle(x):\n"
        "    return inner(x) + OFFSET\n"
    ),
    "cached_outer": (
        "from cached_fields import Pair\n"
        "from cached_middle import middle\n"
        "from lfcdesign.plant.compiling import compiled\n"
        "@compiled\n"
        "def outer(pair):\n"
        "    return middle(pair.used)\n"
    ),
}
PACKAGE = Path(lfcdesign.__file__).parent
USERS = sorted(
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
    for path in PACKAGE.rglob("*.py")
    if "plant.compiling import" in path.read_text(encoding="utf-8")
)


@pytest.fixture
def imported_anew(tmp_path, monkeypatch):
    """Runs the sources as a new process would. Gives the value, and whether the code came from the cache."""

    def run(used=1.0):
        importlib.invalidate_caches()
        compiling._say_once.cache_clear()
        try:
            module = importlib.import_module("cached_outer")
            return module.outer(module.Pair(used=used, spare=100 * used)), bool(module.outer.stats.cache_hits)
        finally:
            for name in SOURCES:
                sys.modules.pop(name, None)

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    for name, source in SOURCES.items():
        (tmp_path / f"{name}.py").write_text(source)
    return run


@pytest.mark.parametrize(
    ("module", "old", "new", "expected"),
    [
        ("cached_inner", "2.0", "30.0", 31),
        ("cached_middle", "+", "- 2 *", 0),
        ("cached_constant", "1.0", "10.0", 12),
        ("cached_fields", "used spare", "spare used", 3),
    ],
)
def test_a_change_in_another_file_is_compiled(tmp_path, imported_anew, module, old, new, expected):
    assert imported_anew() == (3, False)
    assert imported_anew() == (3, True)
    (tmp_path / f"{module}.py").write_text(SOURCES[module].replace(old, new))
    assert imported_anew() == (expected, False)


def _globals_read(function):
    names = {step.argval for step in dis.get_instructions(function) if step.opname == "LOAD_GLOBAL"}
    return {name: function.__globals__[name] for name in names if not hasattr(builtins, name)}


@pytest.mark.parametrize("user", USERS)
def test_all_that_the_package_compiles_is_in_its_fingerprint(user, monkeypatch):
    """Each function and constant that compiled code reads is changed in turn."""
    values = vars(importlib.import_module(user)).values()
    reached = [value.py_func for value in values if numba.extending.is_jitted(value)]
    before = compiling.fingerprint(user)
    source_of = inspect.getsource
    for function in reached:
        with monkeypatch.context() as patch:
            home = sys.modules[function.__module__]
            patch.setattr(inspect, "getsource", lambda module, home=home: source_of(module) + "#" * (module is home))
            assert compiling.fingerprint(user) != before, function
        for name, value in _globals_read(function).items():
            if inspect.ismodule(value):
                assert value.__name__ in ("math", "numpy"), f"import what {function} reads from {name} by its own name"
            elif callable(value):
                called = getattr(value, "py_func", value)
                reached += [called] * (called not in reached)
            else:
                with monkeypatch.context() as patch:
                    patch.setitem(function.__globals__, name, value + 1)
                    assert compiling.fingerprint(user) != before, name


def test_only_one_module_compiles():
    texts = {
        path.name: path.read_text(encoding="utf-8")
        for path in PACKAGE.rglob("*.py")
        if "numba" in path.read_text(encoding="utf-8")
    }
    assert [name for name, text in texts.items() if "jit(" in text or "vectorize(" in text] == ["compiling.py"]


def test_compiling_is_said_once_and_loading_never(imported_anew, caplog):
    imported_anew()
    compiling.compiled(lambda x: x + 1)(1.0)
    assert [(record.levelno, "is compiling" in record.message) for record in caplog.records] == [
        (logging.WARNING, True)
    ]
    caplog.clear()
    assert imported_anew() == (3, True)
    assert not caplog.records


def test_a_job_in_another_process_announces_it(imported_anew, caplog, monkeypatch):
    monkeypatch.setattr(compiling.multiprocessing.current_process(), "name", "SpawnProcess-1")
    steps = []
    with listening(steps.append):
        imported_anew()
    assert steps == ["Compiling the simulator"]
    assert not caplog.records


def _refuse(*arguments, **options):
    raise OSError("no room")


def test_with_no_folder_to_write_to_it_runs_and_says_what_to_do(imported_anew, caplog, monkeypatch):
    monkeypatch.setattr("tempfile.TemporaryFile", _refuse)
    assert imported_anew() == imported_anew() == (3, False)
    assert caplog.text.count("NUMBA_CACHE_DIR") == 2


def test_a_full_disk_ends_no_run(imported_anew, monkeypatch):
    monkeypatch.setattr("os.replace", _refuse)
    assert imported_anew() == imported_anew() == (3, False)


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_is_replaced(tmp_path, imported_anew, pattern):
    imported_anew()
    (path,) = tmp_path.rglob(pattern)
    path.write_bytes(path.read_bytes()[:40])
    assert imported_anew() == (3, False)
    assert imported_anew() == (3, True)


def test_code_for_other_types_is_not_taken_from_the_cache(tmp_path, imported_anew):
    """This is what two processes can leave if they compile at once."""
    imported_anew(1.5)
    imported_anew(1)
    for_floats, for_integers = sorted(tmp_path.rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert imported_anew(1.5) == (4, False)
    assert imported_anew(1.5) == (4, True)


def test_a_view_reads_and_writes_as_its_array_does():
    @numba.njit
    def transpose(source, target):
        source, target = viewed(source), viewed(target)
        for row in range(len(source)):
            for column in range(len(target)):
                target[column, row] = source[row, column]

    source, target = np.arange(6, dtype=np.uint32).reshape(2, 3), np.zeros((3, 2))
    transpose(source, target)
    assert (target == source.T).all()
    with pytest.raises(Exception, match="in C order"):
        transpose(source.T, target)


@pytest.mark.parametrize("name", ["caching.FunctionCache", "caching.NullCache", "cpu.CPUTargetOptions"])
def test_it_runs_when_numba_drops_an_internal_name(name, monkeypatch):
    module = importlib.util.module_from_spec(compiling.__spec__)
    with monkeypatch.context() as patch:
        patch.delattr(f"numba.core.{name}")
        compiling.__spec__.loader.exec_module(module)
    assert module.compiled_in_place(lambda x: x + 1)(1.0) == 2


def test_an_option_that_numba_lacks_is_left_out():
    assert compiling._if_known(nogil=True, no_such_option=True) == {"nogil": True}
