"""The reference is complete and current, and what the pages point to exists."""

import re
from pathlib import Path

import pytest
import typer

from docs import generate_reference
from wakeful.cli import app
from wakeful.study.creation import presets

ROOT = Path(__file__).parents[2]
PAGES = {path: path.read_text("utf-8") for path in [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]}
COMMANDS = {
    name: each for name, each in typer.main.get_command(app).commands.items() if not each.hidden
}


def test_the_generated_pages_are_current_and_explain_every_key_option_and_flag():
    for path, text in generate_reference.pages().items():
        assert PAGES[path] == text, "run `make docs`"
        rows = re.findall(r"(?m)^\| `.*", text)
        assert len(rows) > 50 and [row for row in rows if row.endswith("|  |")] == []


def test_every_preset_is_documented():
    page = PAGES[ROOT / "docs/reference/presets.md"]
    assert [name for name in presets() if f"`{name}`" not in page] == []


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_an_example(name):
    assert f"wakeful {name}" in COMMANDS[name].help


def test_the_flags_in_the_pages_exist():
    uses = re.findall(r"wakeful ([a-z]+)( [^`\n#&|]*)", "\n".join(PAGES.values()))
    assert len(uses) > 40
    for name, rest in uses:
        if flags := set(re.findall(r" (--[\w-]+)", rest)) - {"--help"}:
            known = {
                flag
                for each in COMMANDS[name].params
                for flag in (*each.opts, *each.secondary_opts)
            }
            assert flags <= known, name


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
    assert capsys.readouterr().out.strip()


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
