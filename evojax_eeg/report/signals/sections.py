"""The figures and words of the sections on the classes' signals and on what the model relies on."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from evojax_eeg.analysis.class_profiles import LOWPASS, TRIMMED, is_low_passed
from evojax_eeg.report.canvas import embed
from evojax_eeg.report.signals import figures as signal_figures
from evojax_eeg.report.signals import reliance
from evojax_eeg.report.signals.contrasts import Profiles, map_rows
from evojax_eeg.report.signals.scalp import Scalp, locate
from evojax_eeg.report.wording import Json, listing
from evojax_eeg.row_kind import RowKind
from evojax_eeg.targets.table import target_of


def signal_sections(run: Json, arrays: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """`profiles` and `reliance` for the templates; each is None where the run stored no such arrays."""
    data, settings = run["data"], run["config"]["data"]
    has_profiles, has_reliance = "profile_counts" in arrays, "reliance_pairs" in arrays
    has_channels = RowKind.of(data["n_times"]).has_time and data["n_chans"] > 1 and (has_profiles or has_reliance)
    scalp = locate(data["channel_names"]) if has_channels else Scalp.nowhere()
    start = 0 if settings.get("window") else settings.get("tmin") or 0  # where a segment begins, from its event
    names = list(target_of(data["class_names"]).shown_strata)
    return {
        "profiles": _profiles(Profiles.of(arrays, names, start), data, scalp) if has_profiles else None,
        "reliance": _reliance(arrays, reliance.parts_of(arrays, data, start), scalp) if has_reliance else None,
        "scalp_note": scalp.note,
    }


def _profiles(profiles: Profiles, data: Json, scalp: Scalp) -> dict[str, Any]:
    draw = (
        signal_figures.waveforms_and_spectra if RowKind.of(data["n_times"]).has_time else signal_figures.feature_means
    )
    rows = map_rows(profiles, data["sfreq"]) if len(scalp.channels) else []
    return {
        "figure": embed(draw, profiles, data["channel_names"]),
        "maps": rows and embed(signal_figures.scalp_maps, rows, scalp),
        "has_spectra": profiles.spectrum is not None,
        "has_amplitude_maps": len(rows) > (profiles.spectrum is not None),
        "n_classes": len(profiles.names),
        "n_channels": min(
            data["n_chans"],
            signal_figures.MOST_CHANNELS if RowKind.of(data["n_times"]).has_time else signal_figures.MOST_FEATURES,
        ),
        "trimmed": TRIMMED,
        "lowpass": LOWPASS * is_low_passed(data["n_times"], data["sfreq"]),
    }


def _reliance(arrays: Mapping[str, np.ndarray], found: dict[str, reliance.Parts], scalp: Scalp) -> dict[str, Any]:
    return {
        "figure": embed(reliance.figure_of, found, scalp),
        "words": reliance.in_words(found),
        "suggests_eyes": reliance.suggests_eyes(found, scalp),
        "either": listing((parts.noun for parts in found.values()), "or"),
        "nouns": [parts.noun for parts in found.values()],
        "is_grouped": "channels" in found and np.diff(found["channels"].edges).max() > 1,
        "pairs": int(arrays["reliance_pairs"]),
    }
