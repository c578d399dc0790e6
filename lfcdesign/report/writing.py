"""Writing results so that a folder never mixes two runs, and none of the user's files is lost."""

from __future__ import annotations

import json
import os
import re
import secrets
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path, PurePosixPath

from lfcdesign.core.errors import InputError, located
from lfcdesign.report.file_names import at_any_length, check_path
from lfcdesign.report.swapping import WORK, FileMove, InUseError, alone_in, digest_of, patiently, swap

# Lists the files that lfcdesign wrote in a folder, with their digests. Only those are ever replaced or removed.
MANIFEST = ".lfcdesign-files.json"
# These go out first and come in last, so that a folder that has them is whole.
_MAIN_FILES = ("report.html", "results.json")
# The design names its plant, so the two are kept together, under their own names, in a folder of their own.
DESIGN_FILE, PLANT_FILE = _INPUT_FILES = ("inputs/design.toml", "inputs/plant.toml")


def check_writable(folder: Path) -> None:
    with located(file=folder):
        check_path(folder)
        try:
            existing = next(path for path in (folder, *folder.absolute().parents) if at_any_length(path).exists())
        except (OSError, ValueError, StopIteration) as error:
            reason = getattr(error, "strerror", None) or str(error) or "there is no such drive"
            raise InputError(f"this cannot be the output folder: {reason}.") from None
        if not at_any_length(existing).is_dir():
            raise InputError(f"{existing} is a file, so the output cannot go there. Choose a folder with --out.")
        if not _may_write_in(at_any_length(existing)):
            raise InputError(f"there is no permission to write in {existing}. Choose another folder with --out.")


def _may_write_in(folder: Path) -> bool:
    """Only a trial tells, since on Windows `os.access` allows every folder."""
    trial = folder / f".lfcdesign-{secrets.token_hex(4)}"
    try:
        trial.mkdir()
    except OSError:
        return False
    with suppress(OSError):
        trial.rmdir()
    return True


def last_write(folder: Path) -> tuple[int, int] | None:
    """A mark that changes whenever a run puts its files in the folder."""
    try:
        manifest = (at_any_length(folder) / MANIFEST).stat()
    except OSError:
        return None
    return manifest.st_ino, manifest.st_mtime_ns


def write_folder(folder: Path, files: Mapping[str, bytes], on_turn: Callable[[], None] | None = None) -> list[Path]:
    """Put these files in the folder in place of those of an earlier run: all of them, or none.

    A file of the user's that is in the way gets a new name. Returns those new names. `on_turn` is called
    before the files go in, once no other run can write there.
    """
    check_writable(folder)
    place = at_any_length(folder)
    created = [path for path in (place, *place.parents) if not path.exists()]
    try:
        place.mkdir(parents=True, exist_ok=True)
        return [folder / name for name in _replace_files(place, files, on_turn)]
    except InUseError as error:
        with located(file=folder / Path(error.filename).relative_to(place)):
            raise InputError(f"this cannot be replaced, because {error.strerror}. {_rescued(folder, files)}") from None
    except OSError as error:
        for path in created:
            with suppress(OSError):
                path.rmdir()
        with located(file=folder):
            raise InputError(f"the results cannot be written here: {error.strerror}.") from None


def _rescued(folder: Path, files: Mapping[str, bytes]) -> str:
    """Write the files to a new folder, and say where that is."""
    inside = folder / "new-results"
    # What lies above the current directory is not where the user asked for output.
    is_around_user = Path.cwd().is_relative_to(folder.absolute()) or folder.name in ("", "..")
    for first_choice in [inside] if is_around_user else [folder.with_name(f"{folder.name}-new"), inside]:
        with suppress(OSError):
            spare = _new_folder(first_choice)
            _replace_files(at_any_length(spare), files)
            return f'The earlier results stay, and the new ones are in "{spare}".'
    return "The earlier results stay. The new ones could not be written anywhere else."


def _numbered(name: str) -> Iterator[str]:
    yield name
    yield from (f"{name}{copy}" for copy in count(2))


def _new_folder(first_choice: Path) -> Path:
    for name in _numbered(first_choice.name):
        with suppress(FileExistsError):
            at_any_length(first_choice.with_name(name)).mkdir()
            break
    return first_choice.with_name(name)


def _replace_files(folder: Path, files: Mapping[str, bytes], on_turn: Callable[[], None] | None = None) -> list[str]:
    """All old files go out before a new one comes in, so that the two never stand side by side."""
    manifest = json.dumps({name: [digest_of(data)] for name, data in files.items()}, indent=0).encode()
    incoming = [(MANIFEST, manifest), *sorted(files.items(), key=lambda file: file[0] in _MAIN_FILES)]
    with alone_in(folder):
        if on_turn:
            on_turn()
        earlier = _unchanged_files(folder)
        outgoing = [*sorted(earlier, key=lambda name: name not in _MAIN_FILES), MANIFEST]
        moves = [FileMove(name, f"{WORK}/old{place}", earlier.get(name)) for place, name in enumerate(outgoing)]
        if not os.path.lexists(folder / MANIFEST):
            moves.pop()
        kept = [FileMove(name, _kept_name(folder, name)) for name in _in_the_way(folder, files) if name not in earlier]
        moves += kept
        # Unlike `mkdtemp`, this gives the new files the permissions of their folder.
        (folder / WORK).mkdir(exist_ok=not (folder / WORK).is_symlink())
        # A file that an earlier swap could not remove must not pass for a move that was made.
        for left_over in (folder / WORK).iterdir():
            patiently(left_over.unlink, left_over)
        for place, (name, data) in enumerate(incoming):
            (folder / WORK / f"new{place}").write_bytes(data)
            moves.append(FileMove(f"{WORK}/new{place}", name, digest_of(data)))
        swap(folder, moves)
    return [move.target for move in kept]


def _unchanged_files(folder: Path) -> dict[str, str]:
    """The files of an earlier run that nobody has changed since, with their digests. The inputs count as one."""
    try:
        manifest = dict(json.loads((folder / MANIFEST).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}
    unchanged = {}
    for name, digests in manifest.items():
        with suppress(ValueError, TypeError):
            path = folder / name
            is_inside = re.fullmatch(r"([\w-]+/)?[^/\\:.][^/\\:]*", name)
            if is_inside and os.path.isfile(path) and not _is_linked(folder, name):  # noqa: PTH113
                digest = digest_of(patiently(path.read_bytes, path))
                if digest in digests:
                    unchanged[name] = digest
    if any(name not in unchanged and os.path.lexists(folder / name) for name in _INPUT_FILES):
        return {name: digest for name, digest in unchanged.items() if name not in _INPUT_FILES}
    return unchanged


def _is_linked(folder: Path, name: str) -> bool:
    """`resolve` would tell this too, but fails on some of Windows' drives."""
    return (folder / name).is_symlink() or ("/" in name and (folder / name).parent.is_symlink())


def _in_the_way(folder: Path, files: Mapping[str, bytes]) -> list[str]:
    """What has the name of a new file, or of a subfolder that it needs."""
    names = []
    for name in files:
        subfolder = PurePosixPath(name).parent.name
        is_blocked = subfolder and ((folder / subfolder).is_symlink() or not (folder / subfolder).is_dir())
        names.append(subfolder if is_blocked else name)
    return [name for name in dict.fromkeys(names) if os.path.lexists(folder / name)]


def _kept_name(folder: Path, name: str) -> str:
    path = PurePosixPath(name)
    if name in _INPUT_FILES:
        return f"{_kept_name(folder, str(path.parent))}/{path.name}"
    choices = (path.with_name(stem + path.suffix) for stem in _numbered(f"{path.stem}.kept"))
    return str(next(choice for choice in choices if not os.path.lexists(folder / choice)))


def write_new_files(files: Mapping[Path, bytes]) -> None:
    """Write files that must not exist yet: all of them, or none."""
    for path in files:
        with located(file=path):
            check_path(path)
    written: list[Path] = []
    for path, data in files.items():
        place = at_any_length(path)
        try:
            place.parent.mkdir(parents=True, exist_ok=True)
            with place.open("xb") as file:
                written.append(place)
                file.write(data)
        except OSError as error:
            for new_file in written:
                new_file.unlink(missing_ok=True)
            if isinstance(error, FileExistsError) and os.path.lexists(place):
                problem = "this file exists, and was not overwritten. Choose another name."
            else:
                problem = f"this file cannot be written: {error.strerror}."
            with located(file=path):
                raise InputError(problem) from None
