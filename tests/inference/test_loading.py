import json

import pytest

from tests.inference.trained import GROUP
from wakeful.errors import WakefulError
from wakeful.inference.loading import open_model
from wakeful.inference.model import checksum_of

pytestmark = GROUP


def edited(trained, tmp_path, edit, name="in_time", resealed=True):
    """With `resealed` the checksum fits, as if a faulty release had written the file."""
    document = json.loads(trained.path(name).read_bytes())
    edit(document)
    if resealed:
        document["checksum"] = checksum_of(document)
    path = tmp_path / "mine.json"
    path.write_text(json.dumps(document))
    return path


def arrays(document):
    learned = document["stored_estimator"]["learned"]
    return {
        key: each for key, each in learned.items() if isinstance(each, dict) and "array" in each
    }


def test_one_changed_number_is_noticed(trained, tmp_path):
    def nudge(document):
        document["recipe"]["highpass_hz"] = 0.6

    with pytest.raises(WakefulError, match=r"mine\.json: it is damaged.*checksum"):
        open_model(edited(trained, tmp_path, nudge, resealed=False))
    with pytest.raises(WakefulError, match="no checksum"):
        open_model(edited(trained, tmp_path, lambda each: each.pop("checksum"), resealed=False))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_reformatted_file_is_the_same_model(trained, tmp_path, encoding):
    document = json.loads(trained.path("rules").read_bytes())
    text = json.dumps(document, indent=4, sort_keys=True, ensure_ascii=False)
    (tmp_path / "m.json").write_text(text.replace(".0,", ","), encoding, newline="\r\n")
    assert open_model(tmp_path / "m.json").rules_text() == trained.model("rules").rules_text()


@pytest.mark.parametrize(("name", "resealed"), [("in_time", True), ("rules", False)])
def test_any_array_that_is_cut_short_is_refused_by_name(trained, tmp_path, name, resealed):
    stored = arrays(json.loads(trained.path(name).read_bytes()))
    wide = [key for key, each in stored.items() if max(each["shape"]) > 50]
    assert len(wide) >= 2
    for key in wide:

        def shorten(document, key=key):
            array = arrays(document)[key]
            array["shape"] = [min(size, 7) for size in array["shape"]]
            count = len(array["array"]) // max(stored[key]["shape"]) * 7
            array["array"] = array["array"][:count]

        with pytest.raises(WakefulError, match=r"mine\.json: it is damaged"):
            open_model(edited(trained, tmp_path, shorten, name, resealed))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 99}, "format version 99.*Upgrade"),
        ({"format": "wakeful-estimator"}, "damaged"),
        ({"states": ["a", "b"]}, "other states"),
        ({"metrics": {}}, "damaged"),
        ({"feature_set": {"kind": "covariance"}}, "recipe does not give"),
        ({"stored_estimator": {"class": "Popen", "options": {}, "learned": {}}}, "damaged"),
    ],
)
def test_a_newer_or_inconsistent_file_is_refused(trained, tmp_path, change, message):
    with pytest.raises(WakefulError, match=rf"mine\.json: .*{message}"):
        open_model(edited(trained, tmp_path, lambda document: document.update(change)))


@pytest.mark.parametrize("depth", [600, 900, 100_000])
def test_deep_nesting_is_refused(trained, tmp_path, depth):
    def mark(document):
        document["stored_estimator"]["learned"]["classes_"] = "HERE"

    path = edited(trained, tmp_path, mark)
    path.write_text(path.read_text().replace('"HERE"', "[" * depth + "]" * depth))
    with pytest.raises(WakefulError, match=r"mine\.json: it is damaged"):
        open_model(path)


@pytest.mark.parametrize("content", [b"", b"[]", b'{"format_version": 1', b"\x80\x04\x95."])
def test_what_is_no_model_is_refused(tmp_path, content):
    (tmp_path / "mine.json").write_bytes(content)
    with pytest.raises(WakefulError, match=r"mine\.json: it is damaged"):
        open_model(tmp_path / "mine.json")
