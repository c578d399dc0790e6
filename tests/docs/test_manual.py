"""Runs every command and snippet of the manual, page by page, as a reader would."""

import re
import shlex
from pathlib import Path

import nbformat
import pytest
from matplotlib import pyplot
from nbclient import NotebookClient

import lfcdesign as lfc
from lfcdesign.cli.schemas import schema_of
from tests.reports import CHROMIUM

ROOT = Path(__file__).parents[2]
PAGES = {path.name: path for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}
TEXTS = {name: path.read_text("utf-8") for name, path in PAGES.items()}
BLOCKS = {name: re.findall(r"```(\w*)\n(.*?)```", text, re.S) for name, text in TEXTS.items()}


SLOW_PAGES = ("grid-codes.md", "tuning.md", "verify.md", "tutorial-sensitivity.md", "tutorial-comparing.md")
WITH_CODE = [
    pytest.param(name, marks=[pytest.mark.slow] if name in SLOW_PAGES else []) for name in PAGES if BLOCKS[name]
]


@pytest.mark.parametrize("page", WITH_CODE)
def test_commands_and_snippets(page, cli, capsys):
    names = {}
    for language, code in BLOCKS[page]:
        if language == "toml":
            Path(re.match(r"# (\S+)", code)[1]).write_text(code, "utf-8")
        elif language == "python":
            exec(code, names)
            lines = capsys.readouterr().out.splitlines()
            assert [said for said in re.findall(r"print\(.*  # (.*)", code) if said not in lines] == [], lines
        else:
            assert language == "sh"
            # cmd has no comments or single quotes, and PowerShell reads a bare comma as a list.
            assert re.fullmatch(r'([\w ./=:\n-]|"[^"$`%\\]*%?")*', code), "cmd, PowerShell and sh must read it alike"
            for program, *arguments in map(shlex.split, code.splitlines()):
                if arguments[:1] == ["serve"]:
                    # It runs until it is stopped, so tests/live/test_page.py starts it.
                    assert arguments == ["serve", "wscc9-wind"]
                elif program == "lfcdesign":
                    status, _, errors = cli(*(word for word in arguments if CHROMIUM or word != "--pdf"))
                    assert status == 0, errors
                else:
                    # What sets up an environment is for the CI script to run.
                    assert program == "python"
                    assert f"{program} {' '.join(arguments)}" in (ROOT / ".ci" / "run").read_text()
    pyplot.close("all")


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\(([^)]+)\)", TEXTS[page])):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.is_file(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w\- ]", "", own).lower().replace(" ", "-") for own in headings]


def test_every_key_and_public_name_is_in_the_manual():
    schemas = [schema_of(kind) for kind in ("plant", "design", "network")]
    tables = [table for schema in schemas for table in (schema, *schema["definitions"].values())]
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`[^`\n]+`", " ".join(TEXTS.values())))))
    assert {key for table in tables for key in table["properties"]} - words == set()
    assert set(lfc.__all__) - set(re.findall(r"`(\w+)", TEXTS["python.md"])) == set()
    assert set(PAGES) - set(re.findall(r"docs/([\w.-]+)", TEXTS["README.md"])) == {"README.md"}


def test_the_notebook_runs_and_its_checks_hold(tmp_path):
    notebook = nbformat.read(ROOT / "docs" / "plant-to-python-control.ipynb", 4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    shown = []
    for cell in notebook.cells:
        shown += [output.get("data", {}) for output in cell.get("outputs", ())]
    assert [data["text/plain"] for data in shown if data.get("text/plain") in ("True", "False")] == ["True", "True"]
    assert sum("text/html" in data for data in shown) == 3
