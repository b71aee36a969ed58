from dataclasses import fields
from pathlib import Path

from evojax_eeg.commands import meanings, reference
from evojax_eeg.commands.usage import help_text
from evojax_eeg.config.settings import SECTIONS
from evojax_eeg.learners.families import LEARNERS

GENE_SETS = [gene_set for of_kind in meanings.gene_sets().values() for gene_set in of_kind]
GENES = [gene for gene_set in GENE_SETS for gene in gene_set.genes]


def test_the_page_is_what_the_code_gives():
    stored = (Path(__file__).parents[2] / "docs/reference.md").read_text()
    assert stored == reference.page(), "run: python -m evojax_eeg.commands.reference > docs/reference.md"


def test_every_key_has_a_meaning():
    described = {key.name: key.meaning for key in meanings.config_keys() if key.meaning}
    keys = [f"{name}.{key.name}" for name, section in SECTIONS.items() for key in fields(section)]
    assert set(described) == {"seed", "minutes", "space", *keys}
    assert described["workers.retries"] == "new tries after losing a worker"
    assert described["space"].startswith("one value pins a gene")  # from the line above it


def test_every_gene_and_family_has_a_meaning():
    assert {gene.name for gene in GENES} == {"model"}.union(*(learner.gene_names for learner in LEARNERS.values()))
    assert [gene.name for gene in GENES if not gene.spec.meaning] == []
    assert {f"`{name}`" for name in LEARNERS} <= {gene_set.title for gene_set in GENE_SETS if gene_set.summary}


def test_the_full_help_has_the_same_meanings():
    text = help_text(None, full=True)
    wanted = [*(key.meaning for key in meanings.config_keys()), *(gene.spec.meaning for gene in GENES)]
    assert [meaning for meaning in wanted if meaning not in text] == []
    assert "--config.train.ranking=last_epoch" in text  # a preset's default, and not a stored run's
