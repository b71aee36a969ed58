"""Files that describe a recording, in a format that a signal could have too: markers, labels, lists of channels."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from evojax_eeg.data.readers import text

_MARKERS = r"(?:interval)?markers?|events?|annotations?|(?:true_)?labels?|stimulations|triggers?|hypnogram"
_OTHERS = r"channels|(?:ch|chan|channel)_?(?:names|locs)|electrodes|montage|impedances?|meta(?:data)?|info|log|notes"
_ABOUT_ALL = r"participants|subjects|(?:subject|patient)s?[_-]info|demographics|groups|y(?:_(?:train|test|val))?"
_NAME = re.compile(
    rf"(?:(?P<of>.+?)[ _.-]+)??(?:(?P<markers>{_MARKERS})|{_OTHERS})\.(?:txt|csv|tsv|npy|npz|mat)"
    rf"|(?:{_ABOUT_ALL})\.(?:txt|csv|tsv|npy)"
)


def split_companions(signals: Sequence[Path], files: Sequence[Path]) -> tuple[set[Path], dict[Path, Path]]:
    """Those of `files` that only describe some of `signals`, and each signal's table of markers among them."""
    matches = {path: match for path in files if (match := _NAME.fullmatch(path.name.lower()))}
    if not matches or matches.keys() >= set(signals):
        return set(), {}
    folders, owners = {path.parent for path in matches}, defaultdict(list)
    for path in signals:
        for stem in _stems(path.name.lower()) if path.parent in folders and path not in matches else ():
            owners[path.parent, stem].append(path)
    companions, markers = set(), dict[Path, Path]()
    for path, match in matches.items():
        if described := owners.get((path.parent, match["of"])):
            companions.add(path)
            if match["markers"] and len(described) == 1 and path.suffix.lower() in text.SUFFIXES:
                markers.setdefault(described[0], path)
    return companions, markers


def is_named_after(path: Path, files: Sequence[Path]) -> bool:
    """Whether it has the name of a companion of one of these files."""
    match = _NAME.fullmatch(path.name.lower())
    return bool(match and match["of"]) and path in split_companions(files, [path])[0]


def _stems(name: str) -> set[str | None]:
    """What a companion of "s1_data.md.csv" may be named after; None for one that is named after its content alone."""
    stems = [name[: dot.start()] for dot in re.finditer(r"\.", name)]
    return {None, *stems, re.sub(r"[ _.-](data|eeg|raw|signals?)$", "", stems[-1])}
