"""The words for a number."""

from collections.abc import Iterator, Sequence

from evojax_eeg.report.targets.base import TargetWords, is_mean_of_subjects
from evojax_eeg.report.wording import Json, amount, count, decimal, percent
from evojax_eeg.targets.number import COVERAGE


class NumberWords(TargetWords):
    name, model, label, labels, outputs = "number", "regressor", "value", "values", "predictions"
    tested, tested_name, a_score = "r2", "R²", "an R²"
    of_groups, of_subjects = ("mae", "bias", "r2", "pearson"), ("r2", "mae", "pearson")
    uniform_note = "A group of one value has only its errors."

    strata, pooled_outputs, calibration = "the target's rank", "predictions", "a least-squares factor"
    definitions = (
        "R² is one less the mean squared error over the variance of the test labels. Each prediction has a "
        f"{COVERAGE:.0%} interval, whose half-width is a conformal quantile of the absolute errors on validation data "
        "(after Lei et al., 2018); its coverage is the share of test labels within it."
    )
    shuffling = "The groups exchanged their means, and within each the values were shifted in a circle."

    def figure(self, value: float | None) -> str:
        return decimal(value)

    def metrics(self, test: Json) -> Sequence[str]:
        return "r2", "mae", "rmse", "pearson", "coverage"

    def leading_score(self, scores: Json) -> str:
        return f"R² {self.with_interval(scores['r2'], scores.get('intervals', {}).get('r2'))}"

    def other_scores(self, test: Json) -> Iterator[str]:
        yield f"MAE {amount(test['mae'])}, RMSE {amount(test['rmse'])}, r {decimal(test['pearson'])}"
        yield f"{percent(test['coverage'])} within their {COVERAGE:.0%} intervals"
        if people := test["by_person"]:
            yield f"by person ({people['n']:,}) R² {decimal(people['r2'])} and MAE {amount(people['mae'])}"

    def headline(self, who: str, segments: str, test: Json) -> str:
        text = (
            f"{who} had an R² of {self.with_interval(test['r2'], test['intervals'].get('r2'))} and a mean absolute "
            f"error of {amount(test['mae'])} on {segments}. Of their true values, {percent(test['coverage'])} lay "
            f"within the {COVERAGE:.0%} prediction intervals."
        )
        if people := test["by_person"]:
            text += (
                f" With one prediction for each of the {count(people['n'], 'person', 'people')}, R² was "
                f"{decimal(people['r2'])} and the error {amount(people['mae'])}."
            )
        return text

    def subjects_headline(self, test: Json) -> str:
        r2 = self.with_interval(test["r2"], test["intervals"].get("r2"))
        return f"R² was {r2} and the mean absolute error {amount(test['mae'])}"

    def chance(self, value: float) -> str:
        return f"chance ({decimal(value)}, by always predicting the training mean)"

    def groups_needed(self, test: Json, unit: str) -> str:
        return f"five {unit}s"

    def warnings(self, test: Json) -> Iterator[str]:
        if test["intervals"].get("coverage", (0, 1))[1] < COVERAGE:
            yield (
                f"The {COVERAGE:.0%} prediction intervals held only {percent(test['coverage'])} of the test labels, so "
                "they are too narrow for such data."
            )

    def group_plot(self, groups: Sequence[Json]) -> tuple[str, float | None]:
        return "mae", None

    def overview(self, data: Json) -> str:
        return "a number as the target"

    def labelling(self, data: Json) -> str:
        return f"a number as its target ({data['overview']})"

    def interval_method(self, by_subject: bool, groups: str) -> str:
        if by_subject:
            return "Student's t intervals"
        return (
            f"from a jackknife over whole {groups}: Student's, on the logarithms of the errors and of 1 \N{MINUS SIGN} "
            "R² and on Fisher's z of r, and Wilson's for the coverage"
        )

    def chance_method(self, test: Json, groups: str) -> str:
        if is_mean_of_subjects(test):
            how = f"flipping the signs of the {groups}' correlations"
        else:
            how = f"studentising their slope and permuting the mean labels of whole {groups}"
            how += ", and flipping the sign of the covariance within each" * (
                test["above_chance"]["labels"] != "by_group"
            )
        return (
            "To count as better than predicting the training mean, the model had to have the higher R², and its "
            f"departures from that mean had to follow the labels in a one-sided test, made by {how}."
        )
