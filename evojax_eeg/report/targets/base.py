"""The words that depend on the kind of target. `scores` is any set of them in result.json, and `test` the model's."""

from collections.abc import Iterator, Sequence
from typing import ClassVar

from evojax_eeg.analysis.intervals import CONFIDENCE
from evojax_eeg.analysis.pooling import Pooling
from evojax_eeg.report.wording import Json


class TargetWords:
    name: ClassVar[str]  # its own part of the test scores is the template scores_NAME.html
    model: ClassVar[str]
    label: ClassVar[str]
    labels: ClassVar[str]
    outputs: ClassVar[str]
    tested: ClassVar[str]  # the score of every verdict, and then its name in a sentence
    tested_name: ClassVar[str]
    a_score: ClassVar[str]  # that name with its article
    of_groups: ClassVar[tuple[str, ...]]  # the scores in a table of groups
    of_subjects: ClassVar[tuple[str, ...]]
    uniform_note: ClassVar[str]  # on a group whose segments all have one label

    # For a paper's methods
    strata: ClassVar[str]
    pooled_outputs: ClassVar[str]
    calibration: ClassVar[str]
    definitions: ClassVar[str]
    shuffling: ClassVar[str]

    def value(self, scores: Json) -> float | None:
        """The tested score."""
        return scores[self.tested]

    def figure(self, value: float | None) -> str:
        """A leading score, as a sentence gives it."""
        raise NotImplementedError

    def with_interval(self, value: float | None, bounds: Sequence[float] | None) -> str:
        spread = " ({:.0%} interval {} to {})".format(CONFIDENCE, *map(self.figure, bounds)) if bounds else ""
        return self.figure(value) + spread

    def metrics(self, test: Json) -> Sequence[str]:
        """Those of the main table, the leading one first."""
        raise NotImplementedError

    def leading_score(self, scores: Json) -> str:
        raise NotImplementedError

    def other_scores(self, test: Json) -> Iterator[str]:
        """That follow it in the terminal."""
        raise NotImplementedError

    def headline(self, who: str, segments: str, test: Json) -> str:
        raise NotImplementedError

    def subjects_headline(self, test: Json) -> str:
        raise NotImplementedError

    def chance(self, value: float) -> str:
        raise NotImplementedError

    def groups_needed(self, test: Json, unit: str) -> str:
        """For a verdict."""
        raise NotImplementedError

    def warnings(self, test: Json) -> Iterator[str]:
        raise NotImplementedError

    def group_plot(self, groups: Sequence[Json]) -> tuple[str, float | None]:
        """The score to draw for each group, and its level of chance if all have the same."""
        raise NotImplementedError

    def overview(self, data: Json) -> str:
        """Of the target, in a byline."""
        raise NotImplementedError

    def labelling(self, data: Json) -> str:
        """Ends the sentence "Each segment had ..., and"."""
        raise NotImplementedError

    def interval_method(self, by_subject: bool, groups: str) -> str:
        raise NotImplementedError

    def chance_method(self, test: Json, groups: str) -> str:
        raise NotImplementedError


def is_mean_of_subjects(test: Json) -> bool:
    return test.get("pooling") == Pooling.BY_SUBJECT
