"""The files that a path stands for: a file, a folder, a glob with braces, and whatever zips among them hold."""

import glob
import os
import re
import shutil
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path, PurePosixPath

from evojax_eeg.data.checks.limits import MAX_FILES, MAX_UNPACKED_BYTES, MAX_ZIP_DEPTH, check_limit
from evojax_eeg.data.names import as_file_name
from evojax_eeg.errors import InputError
from evojax_eeg.natural_order import natural_key

_STRAY = re.compile(
    r"\..*|~\$.*|__macosx|thumbs\.db|desktop\.ini|annotators|records(-.*)?|subject-info|index\.html.*|robots\.txt"
    r"|(read_?me|licen[cs]e|changes|changelog|citation|(sha\d*|md5)sums?)([._ -].*)?",
    re.IGNORECASE,
)
_MAX_ALTERNATIVES = 10_000
_BUNDLES = (".mff", ".mefd")  # folders that are one recording


@dataclass
class Listing:
    """Files in natural order. Those from zips lie in a scratch folder, where each zip is a folder of its own name."""

    files: list[Path]
    places: dict[Path, Path] = field(default_factory=dict)  # unpacked folder -> its zip

    def place(self, path: Path) -> Path:
        """Where the user would look for a file: data.zip/Z/Z001.txt, not the scratch folder."""
        for folder, archive in self.places.items():
            if path.is_relative_to(folder):
                return archive / path.relative_to(folder)
        return path

    def describe(self, path: Path) -> str:
        return str(self.place(path))


def find_files(pattern: str, key: str) -> list[Path]:
    """Every file at `pattern`, the value of the config key `key`, but for strays such as README and .DS_Store."""
    found: dict[str, None] = {}  # not Paths, of which two million would take long to make
    for match in _matches(os.path.expanduser(pattern), key):  # noqa: PTH111 (a glob is not a Path)
        path = os.path.abspath(match)  # noqa: PTH100 (resolving links would lose the names that label files)
        found.update(dict.fromkeys(islice(_walk(Path(path), set()), MAX_FILES + 1) if _is_folder(path) else [path]))
        check_limit(len(found), MAX_FILES, f"or more files at {pattern}", f"Point {key} at the data set alone.")
    if not found:
        raise InputError(f"{key}={pattern} holds no data files. Point it at the recordings.")
    return [Path(path) for path in sorted(found, key=natural_key)]


def stamp(path: Path) -> list[int] | None:
    """What changes when a file does; None if it is not there."""
    try:
        status = path.stat()
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns]


def unpack(files: list[Path], scratch: Path) -> Listing:
    listing = Listing([])
    listing.files = sorted(_unpacked(files, scratch, listing, 0), key=lambda f: natural_key(str(listing.place(f))))
    return listing


def expand_braces(pattern: str) -> list[str]:
    """ "R{06,10}.edf" gives "R06.edf" and "R10.edf"."""
    pending, done = [pattern], []
    while pending:
        text = pending.pop()
        if braces := re.search(r"\{([^{}]*,[^{}]*)\}", text):
            options = reversed(braces[1].split(","))
            pending += [text[: braces.start()] + option + text[braces.end() :] for option in options]
        else:
            done.append(text)
        check_limit(len(done), _MAX_ALTERNATIVES, f"or more alternatives in {pattern}", "Use * for some braces.")
    return done


def _matches(pattern: str, key: str) -> Iterator[str]:
    # A name that exists is meant as it stands, brackets and all.
    base, rest = _existing_part(pattern)
    for option in [pattern] if os.path.lexists(pattern) else [str(Path(base, text)) for text in expand_braces(rest)]:
        if os.path.lexists(option):
            yield option
            continue
        folder, wild = _existing_part(option)
        wanted = _globbed(folder, wild) or _globbed(folder, wild.replace("[", "[[]"))
        if not wanted:
            raise InputError(
                f"{key}: {option} does not exist, or matches no file. Give a folder, file, zip or quoted glob "
                f"with --config.{key}=PATH."
            )
        yield from wanted


def _existing_part(pattern: str) -> tuple[str, str]:
    """The folder that the pattern begins with, such as "study [2024]", and what follows it."""
    folder, rest = os.path.split(pattern)
    while folder and ("*" in folder or not os.path.isdir(folder)):  # noqa: PTH112
        folder, name = os.path.split(folder)
        rest = f"{name}/{rest}"
    return folder, rest


def _globbed(folder: str, pattern: str) -> list[str]:
    matches = islice(glob.iglob(pattern, root_dir=folder or None, recursive=True), MAX_FILES + 1)  # noqa: PTH207
    wanted = (
        match for match in matches if not _is_stray(match.rstrip("/").rpartition("/")[2]) and "__MACOSX" not in match
    )
    return [os.path.join(folder, match) for match in wanted if match]  # noqa: PTH118


def _is_folder(path: str) -> bool:
    return os.path.isdir(path) and not path.lower().endswith(_BUNDLES)  # noqa: PTH112


def _is_stray(name: str) -> bool:
    return bool(_STRAY.fullmatch(name))


def _walk(folder: Path, visited: set[Path]) -> Iterator[str]:
    if (real := folder.resolve()) in visited:  # a link back up the tree
        return
    try:
        with os.scandir(folder) as scan:
            children = [(child.name, child.is_dir() and not child.name.lower().endswith(_BUNDLES)) for child in scan]
    except OSError as error:
        raise InputError(f"{folder} cannot be listed ({error.strerror}). Check its permissions.") from error
    if visited and {("host.lock", False), ("trials.jsonl", False)} & set(children):  # a work folder among the data
        return
    for name, is_folder in children:
        if is_folder and not name.startswith(".") and name != "__MACOSX":
            yield from _walk(folder / name, visited | {real})
        elif not is_folder and not _is_stray(name):
            yield f"{folder}/{name}"


def _unpacked(files: Iterable[Path], scratch: Path, listing: Listing, depth: int) -> Iterator[Path]:
    files = list(files)
    folders = {path.parent for path in files}
    folders |= {parent for folder in folders for parent in folder.parents}
    for path in files:
        if path.suffix.lower() != ".zip":
            yield path
        elif path.with_suffix("") not in folders:  # else it has been unpacked beside itself, and would count twice
            shown = listing.place(path)
            if depth == MAX_ZIP_DEPTH:
                raise InputError(f"{shown} lies within {depth} other zips, which is the limit. Unpack the outer one.")
            folder = scratch / str(len(listing.places)) / path.stem
            listing.places[folder] = shown
            _extract(path, folder, shown)
            yield from _unpacked(map(Path, _walk(folder, set())), scratch, listing, depth + 1)


def _declared_members(archive: Path) -> int:
    """From the end record that any zip of over 65,535 files has, since listing millions takes half a minute."""
    with archive.open("rb") as file:
        file.seek(max(archive.stat().st_size - 2**16 - 128, 0))
        record = re.search(rb"PK\x06\x06.{28}(.{8}).{16}PK\x06\x07", file.read(), re.DOTALL)
    return int.from_bytes(record[1], "little") if record else 0


def _extract(archive: Path, folder: Path, shown: Path) -> None:
    folder.mkdir(parents=True)
    try:
        check_limit(_declared_members(archive), MAX_FILES, f"files in {shown}", "Unpack the part that you need.")
        with zipfile.ZipFile(archive) as opened:
            members = [member for member in opened.infolist() if not member.is_dir()]
            size = sum(member.file_size for member in members)  # zipfile never unpacks more than is declared
            check_limit(size, MAX_UNPACKED_BYTES, f"unpacked bytes in {shown}", "Unpack the part that you need.")
            if size > shutil.disk_usage(folder).free:
                raise InputError(f"{shown} unpacks to {size:,} bytes, more than is free at {folder}. Make room there.")
            for member in members:
                member.filename = as_file_name(member.filename).replace("\\", "/")  # as some Windows programs do
                name = PurePosixPath(member.filename)
                if name.is_absolute() or ".." in name.parts:
                    raise InputError(f"{shown} holds {name}, which points outside the zip. Get a sound copy.")
                opened.extract(member, folder)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, FileNotFoundError, PermissionError) as error:
        raise InputError(f"{shown} cannot be unpacked ({error}). Download it again, or unpack it yourself.") from error
