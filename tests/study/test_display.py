import io

import pytest

from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.study.display import Display


@pytest.mark.parametrize(
    ("max_trials", "max_minutes", "n_trials", "shown"),
    [
        (10**6, 1, 12, "12 trials"),
        (10**6, 1, 1, "1 trial"),
        (10**6, 1, 0, "0 trials"),
        (20, 5, 12, "12/20 trials"),
        (2000, 0, 12, "12/2,000 trials"),
    ],
)
def test_the_total_is_shown_unless_time_ends_the_search_first(capsys, max_trials, max_minutes, n_trials, shown):
    with Display().search("Search", "kappa", SearchSettings(max_trials=max_trials, max_minutes=max_minutes)) as show:
        show(n_trials, 0.5, 10.0)
    assert f" Search: {shown}, best kappa 0.500, about " in capsys.readouterr().out


def test_a_narrow_ascii_terminal_shows_a_bar(monkeypatch):
    screen = io.TextIOWrapper(io.BytesIO(), "ascii")
    monkeypatch.setattr("sys.stdout", screen)
    for name, value in {"FORCE_COLOR": "1", "TERM": "xterm", "COLUMNS": "24"}.items():
        monkeypatch.setenv(name, value)
    with Display().search("Süche {0}", "kappa", SearchSettings()) as show:
        show(1, 0.5, 10.0)
    screen.flush()
    assert b"1/100" in screen.buffer.getvalue()
