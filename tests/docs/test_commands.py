"""The tutorial's and the how-tos' commands, run in order on simulated recordings.

A `sh` block must succeed, a `yaml` block is merged into params.yaml, and a `python` block is run
after those before it.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from tests.studies import environment, small_cohort

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("manual")]
DOCS = Path(__file__).parents[2] / "docs"
BLOCK = re.compile(r"^```(sh|yaml|python)\n(.*?)^```", re.S | re.M)
HOW_TOS = [
    page for page in sorted(DOCS.glob("how-to/*.md")) if BLOCK.search(page.read_text("utf-8"))
]
IN_PLACE_OF_FETCH = """
cp -r ../cohort data/inbox/simulated && wakeful add data/inbox/simulated/recordings.csv
mkdir -p data/downloads/eegmat && cp ../cohort/sim01.edf data/downloads/eegmat/Subject00_1.edf
"""


def merge(old, new):
    for key, value in new.items():
        is_block = isinstance(value, dict) and isinstance(old.get(key), dict)
        old[key] = merge(old[key], value) if is_block else value
    return old


def follow(page, folder):
    """Gives what the commands printed, and the folder that they ended in."""
    printed, python = "", ""
    for language, text in BLOCK.findall(page.read_text("utf-8")):
        if language == "yaml":
            yaml, params = YAML(), folder / "params.yaml"
            yaml.dump(merge(yaml.load(params), yaml.load(text)), params)
            continue
        python += text * (language == "python")
        script = re.sub(r"(?m)^wakeful fetch .*", IN_PLACE_OF_FETCH, text) + "\npwd"
        command = ["bash", "-ec", script] if language == "sh" else [sys.executable, "-c", python]
        done = subprocess.run(
            command,
            cwd=folder,
            env=environment(),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0 and "Traceback" not in done.stderr, text + done.stderr
        printed += done.stdout + done.stderr
        folder = Path(done.stdout.splitlines()[-1]) if language == "sh" else folder
    return printed, folder


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    small_cohort(folder / "cohort", n_subjects=3)
    return follow(DOCS / "tutorial.md", folder)


def test_the_tutorial_ends_with_a_champion_that_scores_a_recording(tutorial):
    printed, study = tutorial
    assert "is now the champion" in printed and "\nIF " in printed
    assert (study / "states.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("page", HOW_TOS, ids=lambda path: path.stem)
def test_a_how_to_s_commands_succeed(tutorial, page, tmp_path):
    study = shutil.copytree(tutorial[1], tmp_path / "study", symlinks=True)
    assert len(follow(page, study)[0].splitlines()) > 1
