"""The words for classes, and for patterns."""

from collections.abc import Iterator, Sequence

from evojax_eeg.analysis.pattern_names import patterns_of
from evojax_eeg.report.targets.base import TargetWords, is_mean_of_subjects
from evojax_eeg.report.wording import Json, decimal, listing, percent

_UNEVEN = 1.5  # the commonest class over the rarest; above this, accuracy flatters


class ClassWords(TargetWords):
    name, model, label, labels, outputs = "classes", "classifier", "class", "classes", "probabilities"
    tested, tested_name, a_score = "balanced_accuracy", "balanced accuracy", "a balanced accuracy"
    of_groups, of_subjects = ("accuracy", "balanced_accuracy", "auroc"), ("balanced_accuracy", "auroc", "accuracy")
    uniform_note = "A group of one class has only an accuracy."

    strata, pooled_outputs, calibration = "class", "logits", "temperature scaling"
    definitions = (
        "Balanced accuracy is the mean of the classes' recalls. F1, AUROC and AUPRC are macro averages, each class "
        "against the rest."
    )
    shuffling = (
        "Within a group, these reordered the runs of one class and shifted them in a circle; groups of a single class "
        "exchanged their classes."
    )

    def value(self, scores: Json) -> float | None:
        return balanced_accuracy(scores)

    def figure(self, value: float | None) -> str:
        return percent(value)

    def metrics(self, test: Json) -> Sequence[str]:
        leading = ("balanced_accuracy", "auroc") * _leads_balanced(test)
        every = dict.fromkeys((*leading, "accuracy", "balanced_accuracy", "kappa", "macro_f1", "auroc", "auprc"))
        return [metric for metric in every if metric in test]

    def leading_score(self, scores: Json) -> str:
        metric = "balanced_accuracy" if _leads_balanced(scores) else "accuracy"
        bounds = scores.get("intervals", {}).get(metric)
        return f"{metric.replace('_', ' ')} {self.with_interval(scores[metric], bounds)}"

    def other_scores(self, test: Json) -> Iterator[str]:
        others = {"kappa": test["kappa"], "macro F1": test["macro_f1"], "AUROC": test["auroc"]}
        if _leads_balanced(test):
            others = {"AUROC": test["auroc"], "accuracy": test["accuracy"]} | others
        if patterns := test.get("patterns"):
            others |= {"pixel F1": patterns["pixel_f1"], "balanced pixel accuracy": patterns["pixel_balanced_accuracy"]}
        return (f"{name} {value:.3f}" for name, value in others.items() if value is not None)

    def headline(self, who: str, segments: str, test: Json) -> str:
        commonest = percent(max(scores["support"] for scores in test["per_class"].values()) / test["n"])
        if is_uneven(test):
            balanced = self.with_interval(balanced_accuracy(test), test["intervals"].get("balanced_accuracy"))
            return (
                f"{who} had a balanced accuracy of {balanced} and an AUROC of {decimal(test['auroc'])} on "
                f"{segments}. The classes are uneven, so the plain accuracy of {percent(test['accuracy'])} says "
                f"little: always naming the commonest class would give {commonest}."
            )
        kappa = "" if test["kappa"] is None else f", with a kappa of {decimal(test['kappa'])}"
        return (
            f"{who} classified {self.with_interval(test['accuracy'], test['intervals'].get('accuracy'))} of {segments} "
            f"correctly{kappa}. Always naming the commonest class would give {commonest}."
        )

    def subjects_headline(self, test: Json) -> str:
        means, intervals = test["by_group"]["mean"], test["by_group"]["intervals"]
        balanced = self.with_interval(means["balanced_accuracy"], intervals.get("balanced_accuracy"))
        return f"the balanced accuracy was {balanced} and the AUROC {decimal(means['auroc'])}"

    def chance(self, value: float) -> str:
        return f"chance ({percent(value)})"

    def groups_needed(self, test: Json, unit: str) -> str:
        by_group = test["above_chance"]["labels"] == "by_group"
        return f"about four {unit}s of each class" if by_group else f"five {unit}s with several classes in each"

    def warnings(self, test: Json) -> Iterator[str]:
        if absent := [name for name, scores in test["per_class"].items() if not scores["support"]]:
            yield f"The test set holds no segment of {listing(absent)}, so the scores cannot vouch for every class."

    def group_plot(self, groups: Sequence[Json]) -> tuple[str, float | None]:
        n_classes = {group["n_classes"] for group in groups}
        if 1 in n_classes:
            return "accuracy", None
        return "balanced_accuracy", 1 / min(n_classes) if len(n_classes) == 1 else None

    def overview(self, data: Json) -> str:
        return f"{len(data['class_names'])} classes"

    def labelling(self, data: Json) -> str:
        listed = ", ".join(data["class_names"]) if patterns_of(data["class_names"]) is None else "binary patterns"
        return f"belonged to one of {self.overview(data)} ({listed})"

    def interval_method(self, by_subject: bool, groups: str) -> str:
        if by_subject:
            return (
                "Student's t intervals; those of kappa, F1 and AUPRC are no narrower than Wilson's for independent "
                "segments"
            )
        return f"Wilson intervals at the effective sample size given by a jackknife over whole {groups}"

    def chance_method(self, test: Json, groups: str) -> str:
        if test["above_chance"]["labels"] == "by_group":
            how = f"permuting the labels of whole {groups}"
        elif is_mean_of_subjects(test) or "pooling" not in test:
            how = f"flipping the signs of the {groups}' leads over it"
        else:
            how = (
                f"permuting the {groups}' shares of the classes among them, and flipping the sign of each one's own "
                "lead"
            )
        return f"The balanced accuracy was tested against chance, one-sided, by {how}."


def balanced_accuracy(scores: Json) -> float | None:
    """Results of the first release have only the confusion matrix, and those of the second a value for one class."""
    recalls = [row[k] / sum(row) for k, row in enumerate(scores["confusion"]) if sum(row)]
    return scores.get("balanced_accuracy", sum(recalls) / len(recalls)) if recalls[1:] else None


def is_uneven(test: Json) -> bool:
    """Patterns are too many to be even, and are scored by their exact matches."""
    sizes = [scores["support"] for scores in test["per_class"].values() if scores["support"]]
    return max(sizes) > _UNEVEN * min(sizes) and not test.get("patterns")


def _leads_balanced(test: Json) -> bool:
    """Whether balanced accuracy and AUROC come first. Classes that are even in all may be uneven in each subject."""
    return is_uneven(test) or (is_mean_of_subjects(test) and test["balanced_accuracy"] is not None)
