import errno
import json
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from lfcdesign import InputError
from lfcdesign.report import swapping
from lfcdesign.report.writing import MANIFEST, write_folder

OLD = dict.fromkeys(["report.html", "results.json", "tables/a.csv", "tables/b.csv", "tables/gone.csv"], b"old")
NEW = dict.fromkeys(["report.html", "results.json", "tables/a.csv", "tables/b.csv", "figures/c.svg"], b"new")
# The last has the name of a subfolder that the new run needs.
MINE = dict.fromkeys(["notes.txt", "tables/mine.csv", "figures"], b"mine")
KEPT = dict.fromkeys(["notes.txt", "tables/mine.csv", "figures.kept"], b"mine")


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != MANIFEST)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def in_sight(folder):
    return {name: data for name, data in contents(folder).items() if not name.startswith(".")}


@pytest.fixture
def used(tmp_path):
    """A folder with an earlier run, and files of the user's."""
    write_folder(tmp_path / "out", OLD)
    for name, data in MINE.items():
        (tmp_path / "out" / name).write_bytes(data)
    return tmp_path / "out"


@pytest.fixture
def before_each_move(monkeypatch):
    rename = Path.rename

    def call(action):
        monkeypatch.setattr(Path, "rename", lambda source, target: (action(source), rename(source, target))[1])

    monkeypatch.setattr(swapping, "_PAUSE_S", 0.001)
    return call


def refuse(*arguments):
    raise PermissionError(errno.EACCES, "Permission denied")


def test_only_our_own_files_are_replaced_or_removed(tmp_path):
    write_folder(tmp_path, {"report.html": b"1", "figures/old.svg": b"1", "figures/edited.svg": b"1"})
    for name in ("notes.txt", "figures/mine.svg", "figures/edited.svg", "results.json"):
        (tmp_path / name).write_bytes(b"mine")
    assert write_folder(tmp_path, {"report.html": b"2", "results.json": b"2"}) == [tmp_path / "results.kept.json"]
    mine = dict.fromkeys(["notes.txt", "figures/mine.svg", "figures/edited.svg", "results.kept.json"], b"mine")
    assert contents(tmp_path) == {"report.html": b"2", "results.json": b"2", **mine}


def test_a_full_disk_leaves_the_earlier_report_whole(tmp_path, monkeypatch):
    write_folder(tmp_path, {"report.html": b"1", "results.json": b"1"})
    write = Path.write_bytes

    def write_until_full(path, data):
        if data == b"too much":
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, data)

    monkeypatch.setattr(Path, "write_bytes", write_until_full)
    for folder in (tmp_path, tmp_path / "new" / "deeper"):
        with pytest.raises(InputError, match="No space left"):
            write_folder(folder, {"report.html": b"2", "results.json": b"too much"})
    assert contents(tmp_path) == {"report.html": b"1", "results.json": b"1"}
    assert not (tmp_path / "new").exists()


def test_a_read_only_folder_is_refused_before_the_work(cli, monkeypatch):
    write_folder(Path("out"), {"report.html": b"1"})
    # Root may write anywhere, so the system's answer is stood in for.
    monkeypatch.setattr(Path, "mkdir", refuse)
    status, _, errors = cli("run", "no such design", "--out", "out")
    assert (status, "no permission to write in out" in errors) == (2, True)
    assert contents(Path("out")) == {"report.html": b"1"}


@pytest.mark.parametrize("held", OLD)
def test_a_file_held_open_is_named_and_both_runs_stay_whole(used, held, before_each_move):
    if sys.platform != "win32":
        before_each_move(lambda source: source == used / held and refuse())
    with (used / held).open():
        for spare in ("out-new", "out-new2"):
            with pytest.raises(InputError, match=f'open in another program.*"{spare}"') as error:
                write_folder(Path("out"), NEW)
            assert Path(error.value.file) == Path("out", held)
            assert (contents(used), contents(Path(spare))) == (OLD | MINE, NEW)


def test_a_file_held_only_for_a_moment_is_waited_for(used, before_each_move):
    refusals = [True] * 3
    before_each_move(lambda source: refusals and source.name == "b.csv" and refusals.pop() and refuse())
    assert write_folder(used, NEW) == [used / "figures.kept"]
    assert contents(used) == NEW | KEPT


def test_the_current_directory_takes_results_and_nothing_goes_above_it(used, monkeypatch, before_each_move):
    monkeypatch.chdir(used)
    write_folder(Path(), NEW)
    assert contents(Path()) == NEW | KEPT
    before_each_move(lambda source: source.name == "a.csv" and refuse())
    with pytest.raises(InputError, match="new-results"):
        write_folder(Path(), OLD)
    assert contents(Path("new-results")) == OLD
    assert list(used.parent.iterdir()) == [used]


def test_ctrl_c_at_any_move_leaves_the_earlier_run(used, before_each_move):
    # The list of moves, six files out, one aside, and six in.
    for last in range(14):
        moves = iter(range(100))

        def interrupt(source, last=last, moves=moves):
            if next(moves) == last:
                raise KeyboardInterrupt

        before_each_move(interrupt)
        with pytest.raises(KeyboardInterrupt):
            write_folder(used, NEW)
        assert contents(used) == OLD | MINE


def test_no_moment_mixes_two_runs_and_each_can_be_finished(used, tmp_path, before_each_move):
    moments = []

    def keep_a_copy(source):
        copy = tmp_path / str(len(moments))
        moments.append(shutil.copytree(used, copy, ignore=shutil.ignore_patterns("*-lock")))

    before_each_move(keep_a_copy)
    write_folder(used, NEW)
    before_each_move(lambda source: None)
    assert len(moments) == 14
    for moment in moments:
        ours = {name: data for name, data in in_sight(moment).items() if data != b"mine"}
        assert len(set(ours.values())) <= 1
        assert ours in (OLD, NEW) or not {"report.html", "results.json"} <= ours.keys()
        with swapping.alone_in(moment):
            pass
        assert contents(moment) == (OLD | MINE if moment == moments[0] else NEW | KEPT)


KILLED = """
import os, pathlib, sys
from lfcdesign.report.writing import write_folder
rename = pathlib.Path.rename
pathlib.Path.rename = lambda source, target: os._exit(9) if source.name == "new2" else rename(source, target)
write_folder(pathlib.Path(sys.argv[1]), {})
"""


def test_a_killed_run_is_finished_with_no_further_command(used):
    assert subprocess.run([sys.executable, "-c", KILLED.format(NEW), used]).returncode == 9
    for _ in range(1200):
        if not list(used.glob(".lfcdesign-[sl]*")):
            break
        time.sleep(0.05)
    assert contents(used) == NEW | KEPT


def test_a_file_edited_after_a_crash_is_kept(used, tmp_path, before_each_move):
    crashed = tmp_path / "crashed"
    unlocked = shutil.ignore_patterns("*-lock")
    before_each_move(lambda source: source.name == "a.csv" and shutil.copytree(used, crashed, ignore=unlocked))
    write_folder(used, NEW)
    before_each_move(lambda source: None)
    (crashed / "tables/b.csv").write_bytes(b"edited")
    write_folder(crashed, NEW)
    assert contents(crashed) == NEW | KEPT | {"tables/b.kept.csv": b"edited"}


def test_a_list_of_moves_is_not_followed_out_of_its_folder(used, tmp_path):
    (tmp_path / "beside.txt").write_bytes(b"mine")
    (used / swapping.WORK).mkdir()
    (used / swapping.WORK / "moves.json").write_text(json.dumps([["../beside.txt", "here.txt", None]]))
    write_folder(used, NEW)
    assert ((tmp_path / "beside.txt").read_bytes(), contents(used)) == (b"mine", NEW | KEPT)


def test_runs_at_once_take_turns(tmp_path):
    runs = [{f"tables/{name}.csv": bytes([run]) for name in range(run, run + 20)} for run in range(6)]
    with ThreadPoolExecutor(len(runs)) as pool:
        assert not any(pool.map(lambda files: write_folder(tmp_path / "out", files), runs))
    assert contents(tmp_path / "out") in runs


def test_a_run_that_never_lets_go_costs_no_results(used, monkeypatch):
    monkeypatch.setattr(swapping, "_LONGEST_WAIT_S", 0)
    with swapping.alone_in(used), pytest.raises(InputError, match="another run"):
        write_folder(used, NEW)
    assert (contents(used), contents(used.with_name("out-new"))) == (OLD | MINE, NEW)


def test_nothing_is_made_with_private_permissions(used, monkeypatch):
    # On Windows, a file keeps the permissions of the folder in which it was made.
    modes = []
    mkdir = os.mkdir
    monkeypatch.setattr(os, "mkdir", lambda path, mode=0o777: (modes.append(mode), mkdir(path, mode))[1])
    write_folder(used, NEW)
    assert set(modes) == {0o777}
    assert {(used / name).stat().st_mode for name in NEW} == {(used / "notes.txt").stat().st_mode}


def test_a_long_path_and_names_in_any_script_are_replaced_as_ours(tmp_path):
    folder = tmp_path.joinpath(*["a long name for a folder"] * 12)
    for data in (b"1", b"2"):
        assert write_folder(folder, dict.fromkeys(["controllers/नियंत्रक.json", "tables/step-7.5.csv"], data)) == []
