"""The program without its final stage, for comparing candidates an hour. It takes the same flags."""

from contextlib import suppress
from unittest import mock

from evojax_eeg import main


class SearchEnded(Exception):
    pass


if __name__ == "__main__":
    with mock.patch("evojax_eeg.study.study.FinalStage.deliver", side_effect=SearchEnded), suppress(SearchEnded):
        main.run()
