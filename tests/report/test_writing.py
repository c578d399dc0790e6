import errno
from pathlib import Path

import pytest

from lfcdesign import InputError
from lfcdesign.report.writing import MANIFEST, write_folder


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != MANIFEST)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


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
