import shutil

import numpy as np
import pytest

from tests.recordings.builders import put, triples, whole
from wakeful.errors import WakefulError
from wakeful.recordings.formats import ant
from wakeful.recordings.formats.isolated import process
from wakeful.recordings.reading import open_recording

PAUSED = "formats/mne-testing-data/antio/CA_208/test_CA_208_start_stop"


def test_samples_equal_the_vendors_export_across_a_restart(shared_data, monkeypatch):
    monkeypatch.setattr(ant, "_LEAK_ALLOWANCE_BYTES", 0)
    monkeypatch.setattr(process, "_CHUNK_VALUES", 64 * 1000)
    folder = shared_data / "formats/antio/CA_208_refs"
    native, exported = (open_recording(folder / f"test-ref.{end}") for end in ("cnt", "vhdr"))
    np.testing.assert_allclose(whole(native), whole(exported), rtol=1e-5, atol=1e-2)


def test_pauses_are_segments_and_sidecars_travel(shared_data, tmp_path):
    for suffix in (".cnt", ".evt", ".seg"):
        shutil.copy(shared_data / (PAUSED + suffix), tmp_path / f"Zoë 1{suffix}")
    recording = open_recording(tmp_path / "Zoë 1.cnt")
    a, b, c = recording.segments
    assert [b.onset_s - a.duration_s, c.onset_s - b.onset_s - b.duration_s] == pytest.approx(
        [8.7, 9.3], abs=0.05
    )
    assert triples(recording.annotations)[2] == (round(b.onset_s, 6), 0, "impedance")
    assert [file.suffix for file in recording.files] == [".cnt", ".evt", ".seg"]
    assert not recording.warnings

    (tmp_path / "Zoë 1.seg").unlink()
    recording = open_recording(tmp_path / "Zoë 1.cnt")
    assert [segment.duration_s for segment in recording.segments] == [3.824, 7.263]
    assert "Zoë 1.seg is missing" in recording.warnings[0]

    (tmp_path / "Zoë 1.evt").unlink()
    assert "Zoë 1.evt is missing" in open_recording(tmp_path / "Zoë 1.cnt").warnings[0]


def test_a_damaged_file_is_refused(shared_data, tmp_path):
    path = put(tmp_path / "cut.cnt", (shared_data / f"{PAUSED}.cnt").read_bytes()[:5000])
    with pytest.raises(WakefulError, match=r"cut\.cnt.*damaged"):
        open_recording(path)


@pytest.mark.parametrize("program", ["import os; os._exit(139)", "import time; time.sleep(60)"])
def test_a_crash_or_hang_of_the_library_costs_only_that_file(tmp_path, monkeypatch, program):
    monkeypatch.setattr(process, "_PROGRAM", put(tmp_path / "worker.py", program))
    monkeypatch.setattr(process, "_PATIENCE_S", 0.2)
    with pytest.raises(WakefulError, match="crashed or hung"):
        open_recording(put(tmp_path / "a.cnt", b"RIFF\0\0\0\0CNT "))


def test_without_antio_the_message_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setattr(ant, "find_spec", lambda name: None)
    with pytest.raises(WakefulError, match="pip install antio"):
        open_recording(put(tmp_path / "a.cnt", b"RIFF\0\0\0\0CNT "))
