"""Every key, option and command is in the docs, and what the docs point to exists."""

import inspect
import re
from pathlib import Path

import pytest
import typer
from pydantic import BaseModel

from wakeful.cli import app
from wakeful.features.sets import FEATURE_SETS
from wakeful.models._catalogue import MODELS, model_class
from wakeful.study.creation import presets
from wakeful.study.params import Params
from wakeful.study.params_file import _block, _inside

ROOT = Path(__file__).parents[1]
PAGES = {path: path.read_text("utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]}
COMMANDS = {
    name: each for name, each in typer.main.get_command(app).commands.items() if not each.hidden
}


def as_code(pattern):
    """The words that matching pages show in backticks."""
    text = " ".join(text for path, text in PAGES.items() if path.match(pattern))
    spans = re.findall(r"`([^`]+)`", re.sub(r"```.*?```", "", text, flags=re.S))
    return set(re.findall(r"[\w-]+", " ".join(spans)))


def keys_of(block: type[BaseModel]):
    for name, field in block.model_fields.items():
        yield name
        if inner := _block(field.annotation) or _block(_inside(field.annotation, dict)):
            yield from keys_of(inner)


def test_every_params_key_and_preset_is_documented():
    keys = {key for block in (Params, *FEATURE_SETS.values()) for key in keys_of(block)}
    assert len(keys) > 80
    assert {*keys, *FEATURE_SETS, *MODELS, *presets()} - as_code("*.md") == set()


@pytest.mark.parametrize("kind", MODELS)
def test_every_model_option_is_documented(kind):
    assert set(inspect.signature(model_class(kind)).parameters) - as_code("methods/*.md") == set()


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_an_example(name):
    assert f"wakeful {name}" in COMMANDS[name].help


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page], re.S)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page.match("methods/*") and blocks(page, "python")],
    ids=lambda path: path.name,
)
def test_a_method_s_python_example_runs_and_prints(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page, "python")), {})
    assert capsys.readouterr().out.startswith(("IF ", "(150, 2)"))


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    for target, _, anchor in (
        link.partition("#") for link in re.findall(r"\]\((?!http)(.+?)\)", PAGES[page])
    ):
        path = (page.parent / target).resolve() if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)", PAGES[path], re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings
            ]
