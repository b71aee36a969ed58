"""What the pages name must exist."""

import re

import pytest
from manual_pages import PAGES, ROOT, prose

from evojax_eeg.commands import meanings
from evojax_eeg.config.settings import SECTIONS

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_to_a_file_and_a_heading(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / file if file else page
        assert target.is_file(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


@each_page
def test_keys_genes_and_source_files_exist(page):
    known = {key.name for key in meanings.config_keys()}
    known |= {f"space.{gene.name}" for sets in meanings.gene_sets().values() for each in sets for gene in each.genes}
    named = re.findall(rf"(?:`|config\.)((?:space|{'|'.join(SECTIONS)})\.(?!KEY|GENE|md)\w+)", prose(page))
    assert set(named) - known == set()

    files = re.findall(r"`([\w/]+/[\w.]+\.(?:py|sh|flags))`", prose(page))
    files += [f"{module.replace('.', '/')}.py" for module in re.findall(r"python -m ([\w.]+)", page.read_text())]
    missing = {name for name in files if not ((ROOT / name).exists() or (ROOT / "evojax_eeg" / name).exists())}
    assert missing <= {"evojax_eeg/learners/pipelines/line_length.py"}  # which the reader is to write


def test_the_readme_lists_every_page_and_the_code_names_no_other():
    pages = {f"docs/{page.name}" for page in (ROOT / "docs").glob("*.md")}
    assert set(re.findall(r"docs/[\w-]+\.md", (ROOT / "README.md").read_text())) == pages
    sources = (path for folder in ("evojax_eeg", "benchmarks", "examples") for path in (ROOT / folder).rglob("*.py"))
    assert {name for path in sources for name in re.findall(r"docs/[\w-]+\.md", path.read_text())} <= pages


def test_the_written_pages_stay_short():
    written = (page for page in (ROOT / "docs").glob("*.md") if page.name != "reference.md")
    assert sum(len(page.read_text().split()) for page in written) <= 15_000
