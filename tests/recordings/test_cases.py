"""The made-up files of ../shared/cases, each in a layout that labs use, with its right result."""

import json
from pathlib import Path

import pytest

from tests.conftest import SHARED_DATA, require
from tests.recordings.test_description import run
from wakeful.errors import WakefulError
from wakeful.recordings.discovery.search import discover

CASES = SHARED_DATA.parent / "cases"


def state_at(rows, key, time_s):
    inside = (r for r in rows if r["onset_s"] <= time_s < r["onset_s"] + r["duration_s"])
    return next((str(row[key]).casefold() for row in inside), None)


def check_labels(found, expected):
    end_s = max(one["onset_s"] + one["duration_s"] for one in found["segments"])
    times_s = [second + 0.51 for second in range(int(end_s))]
    wanted = [state_at(expected["labels"], "label", time_s) for time_s in times_s]
    got = [state_at(found["states"], "state", time_s) for time_s in times_s]
    if expected.get("any_state_names"):
        names = dict(zip(wanted, got, strict=True)) | {None: None}
        assert len(set(names.values())) == len(names)
        wanted = [names[label] for label in wanted]
    assert got == wanted


def check_channels(found, expected):
    assert not any(channel["name"].endswith("(2)") for channel in found["channels"])
    by_name = {channel["original_name"]: channel for channel in found["channels"]}
    for wanted in expected["channels"]:
        channel = by_name[wanted["original_name"]]
        channel["is_eeg"] = channel["type"] == "eeg"
        for key, value in wanted.items():
            is_measured = key in ("std_uv", "sampling_rate_hz")
            assert channel[key] == (pytest.approx(value, rel=0.02) if is_measured else value)
    marks = [(one["text"], one["onset_s"]) for one in found["annotations"]]
    for one in expected.get("annotations", []):
        assert (one["label"], pytest.approx(one["onset_s"], abs=0.02)) in marks


def check_folder(entries, expected):
    if "label_files" in expected:
        got = {e.path.name: sorted(path.name for path in e.label_files) for e in entries}
        assert got == expected["label_files"]
    else:
        people = {tuple(o.path.name for o in entries if o.subject == e.subject) for e in entries}
        assert sorted(map(sorted, people)) == sorted(map(sorted, expected["same_person"]))


@pytest.mark.parametrize(
    "name", sorted(p.parent.name for p in CASES.glob("*/expected.json")) or [""]
)
def test_a_case_is_read_rightly(name, tmp_path):
    require(name, "the cases in ../shared/cases are absent")
    case = Path(CASES, name)
    expected = json.loads((case / "expected.json").read_bytes())
    if expected["check"] == "folder":
        return check_folder(discover(case / "lab").entries, expected)
    options = ["--labels", case / expected["label_file"]] if "label_file" in expected else []
    if "params" in expected:
        (tmp_path / "params.yaml").write_text(json.dumps(expected["params"]))
        options += ["--params", tmp_path / "params.yaml"]
    done = run(case / expected["recording"], *options, "--json")
    if expected["check"] == "message":
        assert isinstance(done.exception, WakefulError)
        assert expected["message_names"] in str(done.exception)
        return None
    assert done.exception is None
    check = check_labels if expected["check"] == "labels" else check_channels
    return check(json.loads(done.stdout), expected)
