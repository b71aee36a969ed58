"""Which of a file's channels are used, and what turns their numbers into microvolts."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from evojax_eeg.data.channel_kinds import BRAIN_TYPES, MARKER, NO_SIGNALS, is_electrode, kind_by_name
from evojax_eeg.data.names import bare_channel, some
from evojax_eeg.data.recording import Context
from evojax_eeg.data.units import SMALLEST_MICROVOLTS, is_other_quantity, typical_amplitude, volts_in
from evojax_eeg.errors import InputError

_TRIGGER_LINE = re.compile(r"sti ?\d*|status|trigger")


@dataclass(frozen=True)
class Channel:
    name: str
    kind: str = ""  # what it is, if it is no EEG
    volts: float | None = None  # in one of its numbers; None if the file does not say
    sfreq: float = 0.0
    is_bad: bool = False
    is_trigger: bool = False  # by its type or its standard name, where a marker is only a guess
    applied: float = 1.0  # what a library has multiplied the file's numbers by

    @classmethod
    def described(cls, name: str, stated_type: str = "", unit: str = "", sfreq: float = 0.0) -> "Channel":
        """Many programs call every channel EEG, so that alone settles nothing."""
        stated = stated_type.casefold()
        if stated in ("stim", "trig") or _TRIGGER_LINE.fullmatch(name.casefold()):
            return cls(name, MARKER, volts_in(unit), sfreq, is_trigger=True)
        if stated in ("", "n/a", "eeg"):
            kind = kind_by_name(name) or (f"in {unit}" if is_other_quantity(unit) and not is_electrode(name) else "")
        else:
            kind = "" if stated in BRAIN_TYPES else stated.upper()
        return cls(name, kind, volts_in(unit), sfreq)

    def restated(self, stated_type: str, unit: str, is_bad: bool) -> "Channel":
        """With what a table beside the file says. The file's own unit describes its numbers best."""
        told = Channel.described(self.name, stated_type, unit)
        typed = self if stated_type.casefold() in ("", "n/a") else told
        return replace(
            self,
            kind=typed.kind,
            is_trigger=typed.is_trigger,
            volts=self.volts or told.volts,
            is_bad=self.is_bad or is_bad,
        )


def choose_channels(channels: Sequence[Channel], file_name: str, context: Context) -> list[int]:
    """Those that record the brain, and any other that is asked for by name."""
    settings, model = context.settings, context.model
    asked = settings.channel_names or (model.channel_names if model else ())
    wanted = {bare_channel(name) for name in (*asked, *context.channels_in_use)}
    trigger = settings.stim_channel and bare_channel(settings.stim_channel)
    bare = {row: name for row, channel in enumerate(channels) if (name := bare_channel(channel.name)) != trigger}
    kept = [row for row in bare if not channels[row].kind or bare[row] in wanted]
    kept = kept or [row for row in bare if channels[row].kind not in NO_SIGNALS]
    if not kept:
        found = some(f"{channel.name} ({channel.kind or MARKER})" for channel in channels)
        raise InputError(f"it has no channel of signal, only {found}. If one is, name it with --config.data.channels.")
    # A model of one channel runs over each.
    if (settings.channels or len(asked) > 1) and wanted <= set(bare.values()):
        kept = [row for row in kept if bare[row] in wanted]
    for row in sorted(bare.keys() - set(kept)) if not asked else ():
        if channels[row].is_trigger:  # nobody expects it among the signals
            continue
        context.notes.add(
            "Left out what is not EEG: {all_examples}. --config.data.channels takes back any that it names.",
            f"{channels[row].name or '(unnamed)'} ({channels[row].kind})",
        )
    for row in kept:
        if channels[row].is_bad:
            message = "Channels marked bad are in use ({all_examples}), as in {first}. data.channels can omit them."
            context.notes.add(message, channels[row].name, first=file_name)
    return kept


def volts_of(channels: Sequence[Channel], sample: np.ndarray | None, file_name: str, context: Context) -> np.ndarray:
    """The volts in one number of each channel. `sample` is a stretch of their numbers, if any has no unit."""
    if context.settings.volts:
        return np.array([context.settings.volts / channel.applied for channel in channels])
    unstated = [row for row, channel in enumerate(channels) if channel.volts is None and not channel.kind]
    guess = 1e-6
    if unstated and sample is not None:
        guess = 1.0 if 0 < typical_amplitude(sample[None, unstated]) < SMALLEST_MICROVOLTS else 1e-6
        context.notes.add(
            "{count} file(s) state no known unit ({examples}). By their amplitude they were read as "
            f"{'volts' if guess == 1 else 'microvolts'}; --config.data.unit names another.",
            file_name,
        )
    return np.array([channel.volts or (1e-6 if channel.kind else guess) for channel in channels])
