"""Three small studies with a report, and a reader for their pages."""

import csv
import warnings
from collections import defaultdict
from functools import cache
from html.parser import HTMLParser

import numpy as np

from tests.recordings.builders import edf_bytes
from tests.studies import QUICK_RULES, computed_study, small_cohort
from wakeful.recordings.simulation import simulate_drives
from wakeful.reporting.html.page import render_page
from wakeful.study.stages.report import gather
from wakeful.study.stages.results import read_results
from wakeful.study.stages.summary import write_summary

ODD_SUBJECTS = ["<script>alert(1)</script>", "'; drop table windows", "../x", "被験者一"]
ODD_SUBJECTS += ["=1+1 " + "W" * 70]
ODD_STATES = ["<img src=x> $\\frac$", "眠い"]
ODD_CHANNELS = ["<b>$x^$</b>", "../y"]
_RATE_HZ = 100
_VOID = {"br", "img", "link", "meta", "wbr"}


def _states(folder):
    linear = {"features": "bands", "model": "logistic", "tune": False}
    few = {"features": "bands", "channels": ["O1", "O2"], "tune": False}
    return computed_study(
        folder,
        small_cohort(folder / "cohort", n_subjects=3, states=("calm", "drowsy", "asleep")),
        features={"bands": "band_energy", "packets": {"kind": "wavelet_packets", "levels": 2}},
        experiments={
            "tuned": few | {"model": {"kind": "tuned_rules", "max_conditions": 4}},
            "fuzzy": {"features": "bands", "selection": "regions", "model": QUICK_RULES},
            "packets": linear
            | {"features": "packets", "selection": "packet_basis", "learning_curve": True},
            "shuffled": linear | {"protocol": "leaking_shuffled_halves"},
        },
    )


def _drives(folder):
    return computed_study(
        folder,
        simulate_drives(folder / "cohort", n_subjects=3, duration_s=120),
        trials={},
        windows={"length_s": 2, "step_s": 2},
        features={
            "source": {
                "kind": "occipital_spectrum",
                "max_components": 6,
                "components": {"sim02": "electrodes"},
            }
        },
        experiments={
            kind: {"features": "source", "model": kind, "tune": False}
            for kind in ("sonfin", "mean")
        },
    )


def _odd_names(folder):
    """Each subject has 30 s of each state, and the first recording ends in 6 s of flat line."""
    generator, rows = np.random.default_rng(0), [("path", "subject", "label")]
    for subject in ODD_SUBJECTS:
        for state, size in zip(ODD_STATES, (10, 40), strict=True):
            samples = generator.normal(0, size, (len(ODD_CHANNELS), 30 * _RATE_HZ)).round()
            if len(rows) == 1:
                samples[0, -6 * _RATE_HZ :] = 0
            path = folder / f"{len(rows)}.edf"
            path.write_bytes(edf_bytes(dict(zip(ODD_CHANNELS, samples, strict=True)), 30))
            rows.append((path.name, subject, state))
    with (folder / "recordings.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(rows)
    return computed_study(
        folder,
        folder / "recordings.csv",
        reading={"channel_types": dict.fromkeys(ODD_CHANNELS, "eeg")},
        experiments={"fuzzy": {"features": "bands", "selection": "regions", "model": QUICK_RULES}},
    )


def reported(tmp_path_factory, kind):
    make = {"states": _states, "drives": _drives, "odd_names": _odd_names}[kind]
    study = make(tmp_path_factory.mktemp(kind))
    with warnings.catch_warnings(action="error", category=UserWarning):
        write_summary(study)
    return study


@cache
def content_of(study):
    return gather(study, read_results(study))


def entry_of(study, name):
    return next(entry for entry in content_of(study).entries if entry.name == name)


class Page(HTMLParser):
    """The tags of a page, and the text and table rows of each section."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.open = [], []
        self._section, self._text, self._rows = "", defaultdict(str), defaultdict(list)
        self.feed(html)

    @classmethod
    def of(cls, study):
        return cls(study.report.read_text(encoding="utf-8"))

    @classmethod
    def without_figures(cls, content):
        return cls(render_page(content, {entry.name: {} for entry in content.entries}))

    def text(self, section):
        return " ".join(self._text[section].split())

    def rows(self, section):
        return [[" ".join(cell.split()) for cell in row] for row in self._rows[section]]

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self.open += [tag] * (tag not in _VOID)
        if tag == "section":
            self._section = dict(attributes)["id"]
        elif tag == "tr":
            self._rows[self._section].append([])
        elif tag in ("td", "th"):
            self._rows[self._section][-1].append("")

    def handle_endtag(self, tag):
        assert self.open.pop() == tag
        self._text[self._section] += " " * (tag in ("dt", "dd"))
        if tag == "section":
            self._section = ""

    def handle_data(self, text):
        self._text[self._section] += text
        if {"td", "th"}.intersection(self.open):
            self._rows[self._section][-1][-1] += text
