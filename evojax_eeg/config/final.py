"""The `final.*` keys of the config."""

import re
from dataclasses import asdict, dataclass, fields
from typing import Any

from evojax_eeg.errors import InputError
from evojax_eeg.genes import SWITCH, check_keys, number, whole

# These decide which rows are tested, so a work folder refuses a change to them.
PROTOCOL_KEYS = ("leave_one_group_out", "test_folds", "within_subject", "subject_pattern")
# These leave a search's delivered model as it is, and a delivery of the first release does not know them.
_NOT_OF_A_DELIVERY = ("test_folds", "within_subject", "subject_pattern", "permutations")


@dataclass(frozen=True)
class FinalSettings:
    repeats: int = 3  # seeds with which the best network is trained again; not in a search over families
    finalists: int = 3  # networks of different shapes that are trained again; not in a search over families
    epochs: int = 0  # of the final trainings; 0 is as many as a trial had
    max_minutes: float = 0.0  # the final stage leaves out what would exceed this, but never the repeats; 0 is no limit
    ensemble: bool = True  # deliver a blend, or a mean of networks where that wins; false is the best single model
    refit: bool = False  # train the chosen model again on the validation data too, and the classical baseline likewise
    refit_folds: bool = False  # let final.refit put one network in the place of several folds' networks too
    reference: bool = True  # train the published reference network too, as a baseline
    leave_one_group_out: bool = False  # test on each group in turn, after a whole search on the others
    test_folds: int = 0  # above 1: so many folds of whole groups are each tested once, after a search on the others
    within_subject: bool = False  # a model for each subject, tested on other groups (sessions or runs) of that subject
    subject_pattern: str = "^[^/_]+"  # finds the subject in a group's name; by default all before the first / or _
    permutations: int = 0  # refits of the model's pipelines on shuffled labels, for a permutation test

    def __post_init__(self) -> None:
        counts = {"repeats": whole(1), "finalists": whole(1), "epochs": whole(0), "max_minutes": number(0)}
        switches = {key.name: SWITCH for key in fields(self) if key.type is bool}
        check_keys("final", self, counts | dict.fromkeys(("test_folds", "permutations"), whole(0)) | switches)
        if self.leave_one_group_out and self.test_folds > 1:
            raise InputError("final.leave_one_group_out and final.test_folds are two ways to test. Set only one.")
        if self.permutations and self.tests_every_group:
            raise InputError(
                "final.permutations tests the delivered model, which has no test set of its own under "
                "final.test_folds or final.leave_one_group_out. Unset one of them."
            )
        try:
            re.compile(self.subject_pattern)
        except (re.error, TypeError) as error:
            raise InputError(
                f"final.subject_pattern={self.subject_pattern!r} is not a regular expression ({error})."
            ) from error

    @property
    def tests_every_group(self) -> bool:
        return self.leave_one_group_out or self.test_folds > 1

    def basis(self) -> dict[str, Any]:
        """The keys on which a delivered model rests."""
        left_out = _NOT_OF_A_DELIVERY + ("refit_folds",) * (not self.refit_folds)  # which older deliveries lack
        return {key: value for key, value in asdict(self).items() if key not in left_out}
