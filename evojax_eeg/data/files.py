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
from evojax_eeg.data.names import as_file_name, natural_key
from evojax_eeg.errors import InputError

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
    found: dict[Path, None] = {}
    for match in _matches(os.path.expanduser(pattern), key):  # noqa: PTH111 (a glob is not a Path)
        path = Path(os.path.abspath(match))  # noqa: PTH100 (resolving links would lose the names that label files)
        found.update(dict.fromkeys(islice(_walk(path, set()), MAX_FILES + 1) if _is_folder(path) else [path]))
        check_limit(len(found), MAX_FILES, f"or more files at {pattern}", f"Point {key} at the data set alone.")
    if not found:
        raise InputError(f"{key}={pattern} holds no data files. Point it at the recordings.")
    return sorted(found, key=lambda path: natural_key(str(path)))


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
    for option in [pattern] if os.path.lexists(pattern) else expand_braces(pattern):
        if os.path.lexists(option):
            yield option
            continue
        matches = islice(glob.iglob(option, recursive=True), MAX_FILES + 1)  # noqa: PTH207 (may be absolute)
        wanted = [match for match in matches if not _is_stray(Path(match).name) and "__MACOSX" not in Path(match).parts]
        if not wanted:
            raise InputError(
                f"{key}: {option} does not exist, or matches no file. Give a folder, file, zip or quoted glob "
                f"with --config.{key}=PATH."
            )
        yield from wanted


def _is_folder(path: Path) -> bool:
    return path.is_dir() and not path.name.lower().endswith(_BUNDLES)


def _is_stray(name: str) -> bool:
    return bool(_STRAY.fullmatch(name))


def _walk(folder: Path, visited: set[Path]) -> Iterator[Path]:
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
            yield folder / name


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
            yield from _unpacked(_walk(folder, set()), scratch, listing, depth + 1)


def _extract(archive: Path, folder: Path, shown: Path) -> None:
    folder.mkdir(parents=True)
    try:
        with zipfile.ZipFile(archive) as opened:
            members = [member for member in opened.infolist() if not member.is_dir()]
            size = sum(member.file_size for member in members)  # zipfile never unpacks more than is declared
            check_limit(len(members), MAX_FILES, f"files in {shown}", "Unpack the part that you need.")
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
