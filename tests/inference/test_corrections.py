"""A study's `reading` corrections reach later recordings with the same fault, and no others."""

import json
import shutil
import warnings

import edfio
import mne
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import wakeful
from tests.inference.trained import LOGISTIC
from tests.studies import computed_study, small_cohort
from wakeful.cli import app
from wakeful.inference.live.channels import Overrides, stream_channels
from wakeful.inference.live.inlet import Description
from wakeful.inference.loading import open_model
from wakeful.inference.model import checksum_of
from wakeful.recordings.corrections import Header
from wakeful.recordings.reading import open_recording

pytestmark = pytest.mark.xdist_group("corrections")


def with_header(source, path, unit, rate_hz):
    """The same samples of 100 Hz, under another unit and rate."""
    edf = edfio.read_edf(source, lazy_load_data=False)
    signals = [
        edfio.EdfSignal.from_digital(
            each.digital,
            rate_hz,
            label=each.label,
            physical_dimension=unit,
            physical_range=each.physical_range,
            digital_range=each.digital_range,
        )
        for each in edf.signals
    ]
    scale = 100 / rate_hz
    notes = [
        edfio.EdfAnnotation(a.onset * scale, a.duration * scale, a.text) for a in edf.annotations
    ]
    edfio.Edf(signals, annotations=notes).write(path)
    return path


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Microvolts at 100 Hz, in files that say volts at 200 Hz."""
    folder = tmp_path_factory.mktemp("corrections")
    manifest = small_cohort(folder / "cohort", n_subjects=2, n_channels=3)
    shutil.copy(folder / "cohort" / "sim01.edf", folder / "sound.edf")
    for path in (folder / "cohort").glob("*.edf"):
        with_header(path, path, "V", 200)
    shutil.copy(folder / "cohort" / "sim01.edf", folder / "wrong.edf")
    computed_study(
        folder,
        manifest,
        reading={"force_unit": "uV", "sampling_rate_hz": 100},
        experiments={"m": LOGISTIC},
    )
    return folder


@pytest.fixture(scope="module")
def path(folder):
    return folder / "study" / "results" / "experiments" / "m" / "model.json"


def predicted(path, recording, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        table = wakeful.load_model(path).predict(recording, **options)
    return table, " ".join(str(each.message) for each in caught)


def test_a_file_with_the_same_wrong_header_is_corrected_with_a_warning(folder, path):
    found, told = predicted(path, folder / "wrong.edf")
    pd.testing.assert_frame_equal(found, predicted(path, folder / "sound.edf")[0])
    assert found["state"].notna().sum() == 58
    assert "same header (V)" in told and "same header (200)" in told


def test_a_sound_raw_is_left_alone_though_it_is_in_volts_too(folder, path):
    found, told = predicted(path, mne.io.read_raw_edf(folder / "sound.edf", verbose="error"))
    assert found["state"].tolist() == predicted(path, folder / "sound.edf")[0]["state"].tolist()
    assert "that is not applied" in told


def test_a_sound_file_at_another_rate_keeps_its_rate(folder, path, tmp_path):
    found, told = predicted(path, with_header(folder / "sound.edf", tmp_path / "a.edf", "uV", 125))
    assert found["onset_s"].max() == 90  # 96 s at 125 Hz
    assert "add --rate VALUE" in told


def test_predict_sets_and_clears_a_correction(folder, path, tmp_path):
    other = with_header(folder / "sound.edf", tmp_path / "a.edf", "mV", 125)
    found, _ = predicted(path, other, reading={"force_unit": "uV", "sampling_rate_hz": 100})
    pd.testing.assert_frame_equal(found, predicted(path, folder / "sound.edf")[0])
    arguments = ["predict", folder / "wrong.edf", "--model", path, "--out", tmp_path / "a.csv"]
    assert CliRunner().invoke(app, [*map(str, arguments), "--rate", "header"]).exit_code == 0
    assert pd.read_csv(tmp_path / "a.csv")["onset_s"].max() == 54  # 60 s at 200 Hz
    with pytest.raises(wakeful.WakefulError, match=r"reading\.sampling_rate_hz"):
        predicted(path, other, reading={"sampling_rate_hz": "fast"})


@pytest.mark.parametrize(
    ("header", "expected"), [((200.0, "V"), (100, 1)), ((250.0, "mV"), (250, 1000))]
)
def test_a_stream_is_corrected_only_if_it_has_that_header(path, header, expected):
    description = Description("s", "EEG", header[0], ["Cz"], ["eeg"], [header[1]], [1.0])
    overrides = Overrides(reader=open_model(path).reader())
    (channel,), scales, told = stream_channels(description, overrides)
    assert (channel.sampling_rate_hz, scales.item(), len(told)) == (*expected, 2)


def test_an_earlier_model_still_corrects_files_and_says_that_it_cannot_know(folder, path, tmp_path):
    document = json.loads(path.read_text("utf-8")) | {"format_version": 2}
    del document["wrong_headers"]
    old = tmp_path / "old.json"
    old.write_text(json.dumps(document | {"checksum": checksum_of(document)}))
    found, told = predicted(old, folder / "wrong.edf")
    pd.testing.assert_frame_equal(found, predicted(path, folder / "wrong.edf")[0])
    assert "does not know their header" in told
    raw = mne.io.read_raw_edf(folder / "sound.edf", verbose="error")
    assert predicted(old, raw)[0]["state"].notna().all()


def test_a_sound_stream_in_volts_is_told_from_a_wrong_one_by_its_size(path):
    description = Description("s", "EEG", 250.0, ["Cz"], ["eeg"], ["volts"], [1.0])
    overrides = Overrides(reader=open_model(path).reader())
    microvolts = np.random.default_rng(0).normal(0, 20, (1, 250))
    scales = [
        stream_channels(description, overrides, microvolts * gain)[1].item() for gain in (1e-6, 1)
    ]
    assert scales == [1e6, 1]


def test_a_raw_from_a_file_with_the_wrong_header_is_corrected(folder, path, tmp_path):
    model = open_model(path).model_copy(update={"wrong_headers": (Header("mV", 200.0),)})
    wrong = with_header(folder / "sound.edf", tmp_path / "a.edf", "mV", 200)
    found, _ = model.reader().open(mne.io.read_raw_edf(wrong, verbose="error"))
    expected = open_recording(folder / "sound.edf")
    np.testing.assert_allclose(found.read([0], 0, 0, 99), expected.read([0], 0, 0, 99))


def test_a_table_without_unit_or_rate_takes_the_user_s(path, tmp_path):
    volts = np.random.default_rng(0).normal(0, 2e-5, (1000, 2))
    pd.DataFrame(volts, columns=["Cz", "Pz"]).to_csv(tmp_path / "a.csv", index=False)
    model = open_model(path).model_copy(update={"wrong_headers": (Header(None, 200.0),)})
    with pytest.raises(wakeful.WakefulError, match="--rate HZ"):
        model.reader().open(tmp_path / "a.csv")
    found, _ = model.reader({"unit": "V", "sampling_rate_hz": 100}).open(tmp_path / "a.csv")
    np.testing.assert_allclose(found.read([0], 0, 0, 9)[0], volts[:9, 0] * 1e6, rtol=1e-5)
