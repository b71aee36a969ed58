"""Which models made a test set's predictions. That decides what its score is, and how far it varies by chance."""

from enum import StrEnum


class Pooling(StrEnum):
    ONE_MODEL = "one_model"
    # Each model learnt from the groups that test the others.
    IN_TURN = "in_turn"
    # Each group is a subject with a model of their own. Pooled segments would reward a model for knowing what is usual
    # for its subject, so a score is the mean of the subjects' scores.
    BY_SUBJECT = "by_subject"

    @property
    def inflation(self) -> float:
        """A score's variance, over what it would be if the groups' results were independent.

        In turn, a chance likeness of two groups counts twice: each is predicted by a model that learnt from the other.
        Nadeau and Bengio's correction (Machine Learning 52, 2003) comes to the same factor for many folds.
        """
        return 2.0 if self is Pooling.IN_TURN else 1.0
