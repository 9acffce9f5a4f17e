import html
import json
import os
import re
import shutil
import subprocess

import pytest

from tests.conftest import require

pytestmark = pytest.mark.xdist_group("reporting")
_OFFLINE = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
# Frames give any width, where a window has a least one.
_MEASURE = """<script>onload = () => {
  const measures = [...document.querySelectorAll("iframe")].map(({contentDocument: page}) => ({
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    loaded: [...page.images].map(image => image.naturalWidth > 0),
    scripts: page.scripts.length,
    score_bottom: page.querySelector(".tiles").getBoundingClientRect().bottom,
  }));
  document.body.textContent = JSON.stringify(measures);
}</script>"""


def chromium(folder, *arguments):
    program = shutil.which("chromium") or shutil.which("google-chrome")
    require(program, "Chromium is not installed")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [program, *_OFFLINE.split(), *as_root, f"--user-data-dir={folder / 'profile'}"]
    done = subprocess.run([*command, *arguments], capture_output=True, timeout=180, check=True)
    return done.stdout.decode()


def test_pages_fit_a_phone_and_a_desktop(states_study, drives_study, odd_study, tmp_path):
    frames = [
        f'<iframe width="{width}" height="640" srcdoc="{html.escape(page)}"></iframe>'
        for study in (states_study, drives_study, odd_study)
        for page in [study.report.read_text(encoding="utf-8")]
        for width in (360, 1200)
    ]
    host = tmp_path / "frames.html"
    host.write_text(f'<meta charset="utf-8">{_MEASURE}{"".join(frames)}', encoding="utf-8")
    shown = chromium(tmp_path, "--dump-dom", host.as_uri())
    measures = json.loads(re.search(r"<body>(.*)</body>", shown, re.DOTALL)[1])
    assert [each["overflow"] for each in measures] == [0] * len(frames)
    for each in measures:
        assert each["loaded"] and all(each["loaded"]) and each["scripts"] == 0
        assert each["score_bottom"] < 640


def test_the_page_prints_on_a_few_sheets(states_study, tmp_path):
    chromium(tmp_path, f"--print-to-pdf={tmp_path / 'report.pdf'}", states_study.report.as_uri())
    assert 3 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "report.pdf").read_bytes())) <= 12
