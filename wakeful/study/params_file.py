"""Reading `params.yaml` as people save it, with errors that give the line and the fix."""

import re
import shutil
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, get_args, get_origin, get_type_hints

from pydantic import BaseModel, ValidationError
from ruamel.yaml import YAML, MappingNode, Node, ScalarNode, SequenceNode
from ruamel.yaml.error import YAMLError

from wakeful.errors import WakefulError, check_format_version, nearest_name, suggest
from wakeful.evaluation.experiment import ModelSettings
from wakeful.features.sets import FEATURE_SETS, FeatureSet
from wakeful.files import STORED, digest, write_text
from wakeful.models._catalogue import KINDS, model_class
from wakeful.progress import say
from wakeful.settings import Choice
from wakeful.study.installation import code_digest
from wakeful.study.local_state import read_note, write_note
from wakeful.study.params import FORMAT_VERSION, Params
from wakeful.study.paths import Study
from wakeful.text import read_text

# Guards against a wrong or hostile file, chosen by judgement.
MAX_CHARACTERS = 1_000_000
MAX_VALUES = 100_000
MAX_DEPTH = 12

Location = tuple[str | int, ...]


def load_params(study: Study, *, tidy: bool = False) -> Params:
    """Read and check the params. With `tidy`, save again a file that DVC would not read alike."""
    content = study.params.read_bytes()
    key = digest(content.hex(), code_digest(__name__, "wakeful.features", "wakeful.models"))
    if (checked := read_note(study, "params")).get("key") == key:
        return Params.model_validate(checked["params"], context=STORED)
    params, tidied = parse_params(study.params)
    if content.removeprefix(b"\xef\xbb\xbf").replace(b"\r\n", b"\n") == tidied.encode():
        with suppress(OSError):  # It only saves time, and the study may be read-only.
            write_note(study, "params", {"key": key, "params": params.model_dump(mode="json")})
    elif tidy:
        original = study.local / "params-as-saved.yaml"
        original.parent.mkdir(exist_ok=True)
        shutil.copyfile(study.params, original)
        write_text(study.params, tidied)
        say(
            "Saved params.yaml as UTF-8 with standard spellings, which DVC needs. "
            f"The original is {study.relative(original)}."
        )
    return params


def parse_params(path: Path, schema: type[Params] = Params) -> tuple[Params, str]:
    """Parse the params. Also give their text with keys and keywords in standard spelling."""
    text = read_text(path).replace("\N{NO-BREAK SPACE}", " ")
    if len(text) > MAX_CHARACTERS:
        raise WakefulError(f"{path.name}: it is over 1 MB, so it is no params file. Restore it.")
    reader = _Reader(path.name)
    try:
        if re.search(r"(?:[\[{][^\]}\[{]*+){50}", text):
            raise RecursionError  # The parser would take minutes to find that out.
        root = reader.yaml.compose(text)
        if not isinstance(root, MappingNode):
            raise reader.error((), "it should hold blocks such as features: and experiments:.")
        for key, value in root.value:
            if _fold(key.value) == "format_version" and isinstance(value, ScalarNode):
                number = re.fullmatch(r"\s*(\d{1,9})(\.0*)?\s*", value.value)
                if number:
                    check_format_version(path.name, int(number[1]), FORMAT_VERSION)
        data = reader.read(root, schema, ())
    except YAMLError as error:
        where = path.name
        if mark := getattr(error, "problem_mark", None):
            where += f", line {mark.line + 1}"
        problem = getattr(error, "problem", None) or error
        raise WakefulError(
            f"{where}: it is not valid YAML ({problem}). Indent with spaces, and put a space "
            "after each colon."
        ) from error
    except RecursionError:
        raise reader.error((), f"it nests deeper than {MAX_DEPTH} levels. Flatten it.") from None
    reader.match_feature_names(data)
    try:
        return schema.model_validate(data), reader.respelt(text)
    except ValidationError as error:
        raise reader.explain(error) from None


@dataclass
class _Reader:
    """It walks the YAML beside the schema, since only the schema knows a key from a name."""

    file: str
    yaml: YAML = field(default_factory=lambda: YAML(typ="safe", pure=True))
    nodes: dict[Location, Node] = field(default_factory=dict)
    lines: dict[Location, int] = field(default_factory=dict)
    edits: dict[tuple[int, int], str] = field(default_factory=dict)

    def read(self, node: Node, annotation: Any, where: Location) -> Any:
        self.nodes[where] = node
        self.lines.setdefault(where, node.start_mark.line + 1)
        if len(where) > MAX_DEPTH or len(self.nodes) > MAX_VALUES:
            limits = f"{MAX_DEPTH} levels or {MAX_VALUES:,} values"
            raise self.error(where[:2], f"it has more than {limits}. Use fewer anchors.")
        if isinstance(node, MappingNode):
            return self._mapping(node, annotation, where)
        if isinstance(node, SequenceNode):
            inner = _item_type(annotation)
            return [self.read(item, inner, (*where, at)) for at, item in enumerate(node.value)]
        return self._scalar(node, annotation)

    def _mapping(self, node: MappingNode, annotation: Any, where: Location) -> dict[str, Any]:
        pairs = self._pairs(node, where)
        kind = next((_fold(value.value) for key, value in pairs if _fold(key.value) == "kind"), "")
        fields = _fields(annotation, kind)
        data: dict[str, Any] = {}
        for key, value in pairs:
            name = key.value.strip()
            line = self.lines[*where, name] = key.start_mark.line + 1
            if fields is None:
                inner = _inside(annotation, dict)
            else:
                known = {_fold(option): option for option in fields}
                if _fold(name) not in known:
                    problem = f"there is no such key. {suggest(name, fields)}"
                    raise self.error((*where, name), problem)
                name = self._respell(key, known[_fold(name)])
                self.lines[*where, name] = line
                inner = fields[name]
            data[name] = self.read(value, inner, (*where, name))
            if data[name] is None and fields is not None and _is_optional_block(inner):
                del data[name]
        return data

    def _pairs(self, node: MappingNode, where: Location, depth: int = 0) -> list[tuple[Node, Node]]:
        merged: dict[str, tuple[Node, Node]] = {}
        own: dict[str, tuple[Node, Node]] = {}
        for key, value in node.value:
            if not isinstance(key, ScalarNode) or depth > 3:
                raise self.error(where, "a key is not a plain word, or merges nest too deeply.")
            name = key.value.strip().casefold()
            if name == "<<":
                for source in value.value if isinstance(value, SequenceNode) else [value]:
                    if not isinstance(source, MappingNode):
                        raise self.error(where, "<< should name a block.")
                    for pair in self._pairs(source, where, depth + 1):
                        merged.setdefault(pair[0].value.strip().casefold(), pair)
            elif name in own:
                self.lines[*where, key.value] = key.start_mark.line + 1
                raise self.error((*where, key.value), "it is given twice. Remove one.")
            else:
                own[name] = key, value
        return list((merged | own).values())

    def _scalar(self, node: Node, annotation: Any) -> Any:
        parts, text = _parts(annotation), node.value.strip()
        if text and (word := _keywords(annotation).get(_fold(text))):
            return self._respell(node, word)
        if str(node.tag).endswith(":null"):
            return None
        if str in parts or str in _parts(_inside(annotation, list)):
            return text
        # "50,60" could be two numbers where a list is allowed, and "1,000" a thousand anywhere.
        takes_list = _item_type(annotation)
        if float in parts and not takes_list and re.fullmatch(r"-?(0,\d+|\d+,\d{1,2})", text):
            return float(self._respell(node, text.replace(",", ".")))
        try:
            return self.yaml.constructor.construct_object(node)
        except ValueError:
            return text

    def _respell(self, node: Node, spelling: str) -> str:
        if node.value != spelling:
            self.edits[node.start_mark.index, node.end_mark.index] = spelling
        return spelling

    def match_feature_names(self, data: dict[str, Any]) -> None:
        """Spell each experiment's `features` as it was defined, since DVC builds a path from it."""
        sets, experiments = data.get("features"), data.get("experiments")
        if isinstance(sets, dict) and isinstance(experiments, dict):
            names = {name.casefold(): name for name in sets}
            for name, block in experiments.items():
                given = block.get("features") if isinstance(block, dict) else None
                if isinstance(given, str) and given.casefold() in names:
                    node = self.nodes["experiments", name, "features"]
                    block["features"] = self._respell(node, names[given.casefold()])

    def respelt(self, text: str) -> str:
        for (start, stop), spelling in sorted(self.edits.items(), reverse=True):
            text = text[:start] + spelling + text[stop:]
        return text

    def explain(self, error: ValidationError) -> WakefulError:
        first = error.errors()[0]
        where: Location = ()
        for step in first["loc"]:
            if (*where, step) in self.lines:
                where = (*where, step)
        if first["type"] == "missing":
            return self.error(where, f"{first['loc'][-1]} is missing. Add it.")
        if first["type"] == "value_error":
            return self.error(where, str(first["ctx"]["error"]))
        problem = re.sub(r"^\w+ should", "it should", first["msg"])
        problem = re.sub(r"a valid dictionary.*", "a block of keys", problem)
        hint = "Correct the value."
        if first["type"] == "literal_error":
            given = str(first["input"])
            allowed = re.findall(r"'(\w+)'", first["ctx"]["expected"])
            if nearest_name(given, allowed):
                hint = suggest(given, allowed)
        return self.error(where, f"{problem}; got {first['input']!r:.80}. {hint}")

    def error(self, where: Location, problem: str) -> WakefulError:
        if not where:
            return WakefulError(f"{self.file}: {problem}")
        key = ".".join(map(str, where))
        return WakefulError(f"{self.file}, line {self.lines[where]}, {key}: {problem}")


def _fold(text: Any) -> str:
    return re.sub(r"[\s-]+", "_", text.strip().casefold()) if isinstance(text, str) else ""


def _parts(annotation: Any) -> list[Any]:
    """List the alternatives of a type, without unions and annotations."""
    if get_origin(annotation) in (None, Literal, list, dict, tuple):
        return [annotation]
    parts = []
    for argument in get_args(annotation):
        parts += _parts(argument)
    return parts


def _inside(annotation: Any, container: type) -> Any:
    for part in _parts(annotation):
        if get_origin(part) is container:
            return get_args(part)[-1 if container is dict else 0]
    return None


def _item_type(annotation: Any) -> Any:
    return _inside(annotation, list) or _inside(annotation, tuple)


def _block(annotation: Any) -> type[BaseModel] | None:
    for part in _parts(annotation):
        if isinstance(part, type) and issubclass(part, BaseModel):
            return part
    return None


def _is_optional_block(annotation: Any) -> bool:
    """Tell whether a key with nothing under it means its defaults, as a block's or map's does."""
    block = _block(annotation)
    return bool(_inside(annotation, dict) or (block and not issubclass(block, Choice)))


def _fields(annotation: Any, kind: str) -> dict[str, Any] | None:
    """Give the keys of a block with their types, or None where the keys are the user's own."""
    block = _block(annotation)
    if block is ModelSettings:
        if kind not in KINDS:
            return None
        options = get_type_hints(model_class(kind).__init__)
        options.pop("return", None)
        return {"kind": ModelSettings, **options}
    if block is FeatureSet:
        block = FEATURE_SETS.get(kind)
    return {name: info.annotation for name, info in block.model_fields.items()} if block else None


def _keywords(annotation: Any) -> dict[str, str]:
    """Give the fixed words that a value may be, by their folded spelling."""
    block = _block(annotation)
    words: list[Any] = []
    if block is ModelSettings:
        words += KINDS
    elif block is FeatureSet:
        words += FEATURE_SETS
    elif block and issubclass(block, Choice):
        return _keywords(block.model_fields["kind"].annotation)
    for part in _parts(annotation):
        if get_origin(part) is Literal:
            words += get_args(part)
    return {_fold(word): word for word in words if isinstance(word, str)}
