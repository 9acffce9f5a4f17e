"""Writes the reference pages on commands and params from the code. `make docs` runs it."""

import inspect
import json
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import griffe
import typer
from pydantic import BaseModel

from wakeful.cli import app
from wakeful.evaluation.experiment import ModelSettings
from wakeful.features.sets import FEATURE_SETS
from wakeful.features.sets.base import FeatureSet
from wakeful.models._catalogue import KINDS, model_class
from wakeful.study.params import Params
from wakeful.study.params_file import _block, _inside, _keywords

FOLDER = Path(__file__).with_name("reference")
NOTICE = "<!-- Written by docs/generate_reference.py. Edit the code, and run `make docs`. -->"

COMMANDS_INTRO = """\
Commands find the study from the current folder. A mistake gives one message and exit code 1.
Progress and warnings go to standard error, so JSON is alone on standard output.
`wakeful --install-completion` sets up your shell.

A study is also an ordinary DVC project, so `dvc repro`, `dvc metrics show`, `dvc plots show` and
`dvc exp run -S seed=1` work in it. With `-S`, a key that params.yaml leaves at its default needs a
plus sign: `-S +signal.lowpass_hz=40`."""

PARAMS_INTRO = """\
`params.yaml` holds a study's settings. It is checked whole before any work starts, and an error
gives the line, the key and the fix. A block with a `kind` can be written as the kind alone, as in
`model: linear_svm`. Names of feature sets and experiments have up to 60 plain letters, digits, `_`
and `-`. All feature sets share one grid, so experiments are compared on the same windows.

Keys and keywords may be in any letter case, and the file in UTF-8, UTF-16 or a Western code page.
Since DVC is stricter, `wakeful run` saves such a file again in standard form, comments included,
and keeps the original in `.wakeful/params-as-saved.yaml`. YAML anchors and `<<` work. The limits
are 1 MB, 100,000 values and 12 levels."""


def commands_page() -> Iterator[str]:
    yield f"# Commands\n\n{NOTICE}\n\n{COMMANDS_INTRO}"
    for name, command in typer.main.get_command(app).commands.items():
        if command.hidden:
            continue
        about, _, examples = inspect.cleandoc(command.help).partition("\b")
        yield f"## {name}\n\n{about.strip()}"
        yield "```text\n" + "\n".join(map(str.strip, examples.strip().splitlines()[1:])) + "\n```"
        rows = [
            (f"`{_spelling(option)}`", _shown(option.default), option.help or "")
            for option in command.params
            if not option.hidden
        ]
        if rows:
            yield _table(("argument", "default", "meaning"), rows)


def _spelling(option: Any) -> str:
    if option.param_type_name == "argument":
        return (option.metavar or option.name.upper()).strip("[]")
    return " / ".join([*option.opts, *option.secondary_opts])


def params_page() -> Iterator[str]:
    yield f"# params.yaml\n\n{NOTICE}\n\n{PARAMS_INTRO}"
    yield from _block_sections(Params, "")
    yield "## Feature sets\n\nEach entry under `features` has one of these kinds."
    for kind, block in FEATURE_SETS.items():
        yield f"### {kind}\n\n{inspect.getdoc(block)}"
        if rows := [row for row in key_rows(block) if row[0] != "`kind`"]:
            yield _table(("key", "default", "meaning"), rows)
    yield "## Models\n\nThe kinds of an experiment's `model`, with their options."
    for kind in KINDS:
        yield f"### {kind}\n\n{inspect.getdoc(model_class(kind)).splitlines()[0]}"
        if rows := option_rows(model_class(kind)):
            yield _table(("option", "default", "meaning"), rows)


def _block_sections(block: type[BaseModel], path: str) -> Iterator[str]:
    yield f"## {path or 'Top level'}\n\n" + _table(("key", "default", "meaning"), key_rows(block))
    for name, field in block.model_fields.items():
        named = _block(_inside(field.annotation, dict))
        inner = named or _block(field.annotation)
        if inner and inner not in (ModelSettings, FeatureSet):
            yield from _block_sections(inner, f"{path}.{name}{'.NAME' * bool(named)}".lstrip("."))


def key_rows(block: type[BaseModel]) -> list[tuple[str, str, str]]:
    rows = []
    for name, field in block.model_fields.items():
        default = field.get_default(call_default_factory=True)
        meaning = _field_text(block, name)
        if not _block(field.annotation) and len(words := _keywords(field.annotation)) > 1:
            meaning += f" One of: {', '.join(f'`{word}`' for word in words.values())}."
        rows.append((f"`{name}`", "required" if field.is_required() else _shown(default), meaning))
    return rows


def _field_text(block: type[BaseModel], name: str) -> str:
    for parent in block.__mro__:
        if parent.__module__.startswith("wakeful"):
            member = _source()[f"{parent.__module__}.{parent.__name__}".partition(".")[2]].members
            if name in member and member[name].docstring:
                return member[name].docstring.value
    annotation = block.model_fields[name].annotation
    inner = _block(annotation)
    return (inner.__doc__ or "").partition("\n\n")[0] if inner else ""


@cache
def _source() -> Any:
    return griffe.load("wakeful", search_paths=[FOLDER.parents[1]])


def option_rows(estimator: type) -> list[tuple[str, str, str]]:
    sections = griffe.Docstring(inspect.getdoc(estimator)).parse("numpy", warnings=False)
    meanings = {
        each.name: each.description
        for section in sections
        if section.kind.value == "parameters"
        for each in section.value
    }
    return [
        (f"`{name}`", _shown(option.default), meanings.get(name, ""))
        for name, option in inspect.signature(estimator).parameters.items()
        if name != "random_state"
    ]


def _shown(value: Any) -> str:
    if isinstance(value, BaseModel):
        value = getattr(value, "kind", None)
    if value is None or value in ("", (), [], {}):
        return ""
    text = value if isinstance(value, str) else json.dumps(value, default=str).replace('"', "")
    return f"`{re.sub(r'[.]0(?![0-9])', '', text)}`"


def _table(header: tuple[str, ...], rows: list[Any]) -> str:
    def line(cells: Any) -> str:
        plain = (" ".join(cell.split()).replace("``", "`").replace("|", "\\|") for cell in cells)
        return f"| {' | '.join(plain)} |"

    return "\n".join([line(header), "|" + "---|" * len(header), *map(line, rows)])


def pages() -> dict[Path, str]:
    parts = {"commands.md": commands_page(), "params.md": params_page()}
    return {FOLDER / name: "\n\n".join(page) + "\n" for name, page in parts.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8", newline="\n")
