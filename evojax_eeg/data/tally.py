"""How many segments a set will give, known before they are cut: for the limit, and to show progress."""

from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate

from evojax_eeg.data.checks.limits import MAX_SEGMENTS, check_limit
from evojax_eeg.data.recording import FileFault
from evojax_eeg.errors import InputError

ShowProgress = Callable[[int, int], None]  # (segments done, segments expected)


class Tally:
    """Projects from the files' sizes. Only where that passes the limit are the other files opened, to count."""

    def __init__(
        self,
        sizes: Sequence[int] = (1,),
        count_from: Callable[[int], Iterable[int]] = lambda file: (),
        progress: ShowProgress | None = None,
    ) -> None:
        self._bytes, self._count_from, self._progress = list(accumulate(sizes)), count_from, progress
        self._expected, self._has_counted = 0, False
        self.file = 0  # the one being read

    def expect(self, n_segments: int) -> None:
        """So many there will be at the end of this file."""
        self._expected = n_segments * self._bytes[-1] // self._bytes[self.file]
        _check(n_segments)
        if self._expected > MAX_SEGMENTS and not self._has_counted:
            self._has_counted = True
            for total in accumulate(self._count_from(self.file + 1), initial=n_segments):
                _check(total)

    def show(self, n_done: int) -> None:
        if self._progress:
            self._progress(n_done, max(self._expected, n_done))


def _check(n_segments: int) -> None:
    try:
        check_limit(n_segments, MAX_SEGMENTS, "or more segments", "Use a longer data.window, or fewer recordings.")
    except InputError as error:  # of the whole set, so that data.skip_bad does not apply
        raise FileFault(str(error)) from None
