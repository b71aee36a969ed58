"""Reads the recipe of a work folder's model."""

from evojax_eeg.errors import InputError
from evojax_eeg.fitting.recipe import Recipe
from evojax_eeg.storage import check_format, read_json
from evojax_eeg.study.workfolder import WorkFolder


def stored_recipe(folder: WorkFolder) -> Recipe:
    content = read_json(folder.recipe_file)
    try:
        check_format(content, folder.recipe_file)
        return Recipe.from_json(content)
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{folder.recipe_file} is damaged ({type(error).__name__}: {error}). Restore it from a backup."
        ) from error
