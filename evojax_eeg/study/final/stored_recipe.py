"""Reads the recipe of a work folder's model."""

from dataclasses import replace

from evojax_eeg.errors import InputError
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.fitting.recipe import MemberSpec, Recipe
from evojax_eeg.fitting.rows import Rows
from evojax_eeg.learners.checkpoint import load_classifier
from evojax_eeg.storage import check_format, read_json
from evojax_eeg.study.final.delivery import Delivery
from evojax_eeg.study.final.finalists import ancestors_of
from evojax_eeg.study.search.journal import Journal
from evojax_eeg.study.workfolder import WorkFolder


def stored_recipe(folder: WorkFolder) -> Recipe:
    if not folder.recipe_file.exists():
        return _of_an_earlier_format(folder)
    content = read_json(folder.recipe_file)
    try:
        check_format(content, folder.recipe_file)
        return Recipe.from_json(content)
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{folder.recipe_file} is damaged ({type(error).__name__}: {error}). Restore it from a backup."
        ) from error


def _of_an_earlier_format(folder: WorkFolder) -> Recipe:
    """Versions 1 and 2 have its parts in the delivery, the journal and the checkpoint."""
    classifier, delivery = load_classifier(folder.checkpoint), Delivery.load(folder.delivery_file)
    if not (delivery and delivery.description["basis"]) or delivery.description["model"]["kind"] == "by_pixel":
        raise InputError(
            f"{folder.path} holds no recipe.json. Delete its folder checkpoints and run the search's command again, "
            "which delivers the model anew with its recipe."
        )
    model, settings, records = delivery.description["model"], folder.read_settings(), Journal(folder.path).trials
    counts, members = folder.read_run()["data"]["counts"], []
    n_known = sum(sum(counts[part].values()) for part in ("train", "validation"))
    searched = Rows.load(folder.folds_file)
    n_searched, n_folds = len(searched.rows) if searched else n_known, model.get("folds", 1)
    for entry in model["members"]:
        trial, n_rows = entry["trial"], model.get("refit_rows", n_known) * bool(model.get("refit"))
        genome, tuned = Genome(records[trial]["genome"]), Genome(entry.get("tuned", {}))
        spec = MemberSpec(trial, genome, entry["seed"], entry["epochs"], tuned, n_rows)
        if spec.epochs and (entry.get("rows", n_rows) < n_rows or (n_folds > 1 and n_rows == n_searched)):
            spec = replace(spec, rows=0)
        members.append(replace(spec, ancestors=ancestors_of(trial, records, settings) * model.get("inherited", False)))
    by_genome = {member.genome: member.temperature for member in classifier.members}
    temperatures = tuple(by_genome[spec.genome] for spec in members) * classifier.interface.pools_logits
    return Recipe(tuple(members), tuple(entry["weight"] for entry in model["members"]), temperatures)
