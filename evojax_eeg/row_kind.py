"""What a row of data is. Code asks this object, and does not compare lengths itself."""

from enum import Enum


class RowKind(Enum):
    SIGNAL = "channel"
    FEATURES = "feature"  # ready features, each stored as a channel of one sample

    @classmethod
    def of(cls, n_times: int) -> "RowKind":
        return cls.FEATURES if n_times == 1 else cls.SIGNAL

    @property
    def has_time(self) -> bool:
        """Whether rates, filters, spectra and amplitudes mean anything."""
        return self is RowKind.SIGNAL

    @property
    def is_table(self) -> bool:
        return self is RowKind.FEATURES

    @property
    def noun(self) -> str:
        """What messages call one of a row's channels."""
        return self.value
