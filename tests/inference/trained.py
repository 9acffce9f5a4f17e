"""One small study with a model of each sort, trained once for the tests that use models."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.studies import QUICK_RULES, computed_study, small_cohort
from wakeful.inference.baselines import read_baseline
from wakeful.inference.files import predict_recording
from wakeful.inference.loading import open_model
from wakeful.recordings.reading import open_recording
from wakeful.recordings.recording import Segment

GROUP = pytest.mark.xdist_group("trained")
BASELINE_S = 20
BASELINE = {"kind": "baseline", "seconds": BASELINE_S}
IN_TIME = {"calibration": BASELINE, "context_s": [6, 15], "smoothing_s": 8}
LOGISTIC = {"features": "bands", "model": "logistic", "tune": False}
EXPERIMENTS = {
    "rules": {"features": "bands", "model": QUICK_RULES},
    "rules_in_time": {"features": "bands", "model": QUICK_RULES, **IN_TIME},
    "in_time": LOGISTIC | IN_TIME,
    "whole": LOGISTIC | {"calibration": "whole_recording", "channels": ["P3", "P4"]},
    "labelled": LOGISTIC | {"calibration": {"kind": "labelled", "seconds": 9}, "smoothing_s": 4},
}


class Trained:
    def __init__(self, folder, manifest, **blocks):
        self.manifest, self.cohort = manifest, manifest.parent
        self.study = computed_study(folder, manifest, **blocks)
        self.file = self.cohort / "sim01.edf"

    def path(self, name):
        return self.study.experiments / name / "model.json"

    def model(self, name):
        return open_model(self.path(name))


@cache
def _trained(folder):
    manifest = small_cohort(folder / "cohort", n_subjects=3)
    return Trained(folder, manifest, experiments=EXPERIMENTS)


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    return _trained(tmp_path_factory.getbasetemp() / "trained")


def table_of(model, recording, baseline=None):
    recording = recording if hasattr(recording, "segments") else open_recording(recording)
    return predict_recording(
        model, recording, read_baseline(model, model.reader(), baseline).windows
    ).table


def pieces_of(path, *spans_s, flat_s=(0, 0), flat=None):
    """The (start, stop) stretches at their own times; one channel or all are flat over `flat_s`."""
    whole = open_recording(path)
    rate_hz = whole.channels[0].sampling_rate_hz

    def read(channels, segment, start, stop):
        first = round(spans_s[segment][0] * rate_hz)
        samples = whole.read(channels, 0, first + start, first + stop)
        times_s = np.arange(first + start, first + stop) / rate_hz
        is_flat = [flat in (None, whole.channels[index].name) for index in channels]
        samples[np.ix_(is_flat, (times_s >= flat_s[0]) & (times_s < flat_s[1]))] = 0
        return samples

    segments = tuple(Segment(start, stop - start) for start, stop in spans_s)
    return replace(whole, segments=segments, read=read)
