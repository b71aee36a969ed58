"""Tells what does not record the brain, by its name or by its values. A kind is "" for what may be EEG."""

import re
from functools import lru_cache

import numpy as np

from evojax_eeg.data.names import bare_channel

MARKER, CLOCK, COUNTER, CONSTANT = "markers", "a clock", "a counter", "constant"
LABEL, TEXT, EMPTY = "an id or label", "text", "mostly empty"
NO_SIGNALS = (MARKER, CLOCK, COUNTER, CONSTANT, LABEL, TEXT, EMPTY)  # whereas ECG is a signal, if no EEG
BRAIN_TYPES = ("eeg", "seeg", "ecog", "dbs")

_SITE = r"((fp|af|fc|ft|cp|tp|po|aff|ffc|fft|fcc|ftt|ccp|ttp|cpp|tpp|ppo|poo|afp|oi|[a-iopmnt])(z|\d{1,3}h?))"
_ELECTRODE = re.compile(rf"{_SITE}([-:]{_SITE})?|((eeg|exg)[ _-]*)?(ch|chan|channel|electrode|eeg|exg)[ _.-]*\d*")
# Whole words of a name. Those before (?!\d) also name depth electrodes, such as LOC1 and ACC2, which have a number.
_WORDS = {
    "EOG": r"[a-z]*eog[a-z]*|[lrhv]?eye[a-z]*|[hv]eo[udlr]?|(loc|roc)(?!\d)|[lr]oc[am]|\w*ocul[ao]\w*|blinks?"
    r"|canth\w*|^io$",
    "ECG": r"[a-z]*e[ck]g[a-z]*|heart\w*|cardi\w*|pulse\w*|(hr|pr|ibi)(?!\d)|^h r$",
    "EMG": r"[a-z]*emg[a-z]*|[lrc]?chin[a-z]?|[lr]?legs?[lr]?|musc[lu]\w*|(sub)?mental(is)?|masseter|tibial\w*"
    r"|(zygomat|corrugat|orbicular)\w*",
    MARKER: r"(marker|trig|stim|status|event|annot)\w*|mark|mrk|mkr|trg|evt|sti|stat|din|photic|(photo)?diode|ttl|sync"
    r"|elements|response",
    CLOCK: r"time|times|timestamps?|clock|date|datetime|^(seconds?|secs?|ms)$|millis|unix|utc|elapsed",
    COUNTER: r"counter|count|index|idx|samples?|packets?|package|frames?|seq|sequence|epoch|unnamed",
    LABEL: r"id|labels?|class|target|condition|subject|patient|participant|session|trial|run",
    "a body sensor": r"resp|respiration|breath\w*|airflow|flow|nasal|thorax|thor|chest|abdomen|abdo?|snore|snoring"
    r"|s[ap]o|osat|pleth|plet|ppg|gsr|eda|etco|temperature|temp(?!\d)|position|vns|ergo?|mic|light|sound|audio"
    r"|air(?!\d)|cannula|therm\w*|effort|[cb]?pap(?!\d)|oxi\w*",
    "motion": r"accel\w*|acc[xyz]|acc(?!\d)|gyro\w*|gyr|mag[xyz]|magnetometer|mot(?!\d)|quaternion|imu|^[xyz]( dir)?$",
    "the device's state": r"battery|batt|cq|eq|hsi|quality|impedance|interpolated|validation|headband|rssi|aux"
    r"|analog|digital|other|unused|dummy|empty|bursts|suppr|dc(?=\d)",
    "a derived value": r"delta|theta|alpha|beta|gamma|pow|pm(?!\d)|attention|meditation|mellow|concentration",
}
_SLEEP_EOG = re.compile(r"e[12][-:](m[12]|a[12]|fpz)")  # as the AASM names them; a lone E1 may be on a cap
_PATTERNS = {kind: re.compile(rf"(?<![a-z])({words})(?![a-z])") for kind, words in _WORDS.items()}
_FEWEST_VALUES = 16  # from which content can be judged
_MOST_CODES = 16


@lru_cache(maxsize=4096)
def is_electrode(name: str) -> bool:
    """Whether the name is that of a place on the head or of an amplifier's input, which no content overrules."""
    return bool(_ELECTRODE.fullmatch(bare_channel(name))) and not _SLEEP_EOG.fullmatch(bare_channel(name))


@lru_cache(maxsize=4096)
def kind_by_name(name: str) -> str:
    if is_electrode(name):
        return ""
    if _SLEEP_EOG.fullmatch(bare_channel(name)):
        return "EOG"
    if not re.search(r"[^\W_]", name):
        return "a placeholder"
    spellings = (name.casefold(), words_of(name))
    return next((kind for kind, pattern in _PATTERNS.items() if any(map(pattern.search, spellings))), "")


def words_of(name: str) -> str:
    """ "VideoID" and "video_id" give "video id"."""
    return re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)).casefold().strip()


def kind_by_content(values: np.ndarray) -> str:
    """For the successive values of one channel or column."""
    if len(values) < _FEWEST_VALUES or not np.isfinite(values).all():
        return ""
    steps = np.diff(values)
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if not rises + falls:
        return CONSTANT
    is_whole = bool((values == np.round(values)).all())
    # A counter wraps around now and then, and a clock that stamps whole packets stands still or jitters.
    if rises >= 8 and falls <= rises / 6 and (not falls or is_whole or values[-1] - values[0] > 0.9 * np.ptp(values)):
        usual = np.median(steps[steps > 0])
        if is_whole and np.count_nonzero(steps == usual) > 0.9 * rises:
            return COUNTER
        if np.corrcoef(values - values[0], np.arange(len(values)))[0, 1] > 0.99 or (not falls and values[0] > 1e8):
            return CLOCK
    if is_whole and rises + falls < len(steps) / 4:
        _, counts = np.unique(values, return_counts=True)
        if len(counts) <= _MOST_CODES or counts.max() > 0.8 * len(values):
            return MARKER
    return ""
