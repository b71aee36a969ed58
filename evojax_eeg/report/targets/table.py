"""Finds the words that suit a stored run or result."""

from evojax_eeg.report.targets.base import TargetWords
from evojax_eeg.report.targets.classes import ClassWords
from evojax_eeg.report.targets.number import NumberWords
from evojax_eeg.report.wording import Json


def words_of_scores(scores: Json) -> TargetWords:
    return NumberWords() if NumberWords.tested in scores else ClassWords()


def words_of_run(run: Json) -> TargetWords:
    return ClassWords() if run["data"]["class_names"] else NumberWords()
