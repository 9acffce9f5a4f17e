from itertools import combinations
from types import SimpleNamespace

import mne
import numpy as np
import pytest
from scipy.signal import resample_poly

from tests.recordings.builders import wave
from wakeful.recordings import signal_summary
from wakeful.recordings.discovery.duplicates import find_peaks, shared_seconds
from wakeful.recordings.reading import ReadingSettings, from_mne, open_recording
from wakeful.study.ingest import peak_store
from wakeful.study.paths import Study

NAMES = ["Fz", "Cz", "Pz", "Oz"]
DATA = wave(4, 30_000, std=20).astype(float)


def peaks(data, rate_hz=250):
    info = mne.create_info(NAMES[: len(data)], rate_hz, "eeg")
    return find_peaks(from_mne(mne.io.RawArray(data * 1e-6, info, verbose="error")))


@pytest.mark.parametrize(
    ("copy", "rate_hz", "shared_s"),
    [
        (DATA[::-1] * 3 + 800, 250, 120),
        (DATA[:, 7777:13_000], 250, 21),
        (DATA[2:3, 1:], 250, 120),
        (resample_poly(DATA[:, 1234:], 64, 125, axis=1), 128, 115),
        (resample_poly(DATA, 4, 1, axis=1).round(), 1000, 120),
        (np.hstack([DATA[:, 15_000:], wave(4, 15_000, std=20, seed=1)]), 250, 60),
    ],
)
def test_a_copy_is_found(copy, rate_hz, shared_s):
    assert shared_seconds(peaks(copy, rate_hz), peaks(DATA)) == pytest.approx(shared_s, abs=8)


def test_the_peaks_do_not_depend_on_the_blocks(monkeypatch):
    whole = peaks(DATA, 1000)
    monkeypatch.setattr(signal_summary, "_BLOCK_VALUES", 4 * 4099)
    assert np.array_equal(peaks(DATA, 1000), whole) and len(whole) > 50


def test_a_shared_rhythm_test_signal_or_flat_line_is_no_copy():
    rhythm = 50 * np.sin(2 * np.pi * 10 * np.arange(30_000) / 250)
    square = np.tile(50 * np.sign(np.sin(2 * np.pi * (np.arange(30_000) + 0.5) / 250)), (4, 1))
    people = [peaks(rhythm + wave(4, 30_000, std=3, seed=seed)) for seed in range(12)]
    people += [peaks(square), peaks(square), peaks(DATA * 0), peaks(DATA * 0)]
    people += [peaks(DATA[:, :15_000]), peaks(DATA[:, 15_000:])]
    assert not any(shared_seconds(a, b) for a, b in combinations(people, 2))


def test_real_people_differ_and_a_resampled_piece_of_one_is_found(shared_data):
    paths = sorted((shared_data / "eegmat").glob("*_2.edf"))[:8]
    people = [find_peaks(open_recording(path)) for path in paths]
    assert not any(shared_seconds(a, b) for a, b in combinations(people, 2))
    raw = mne.io.read_raw_edf(paths[3], preload=True, verbose="error").crop(11.3, 41.3)
    piece = find_peaks(from_mne(raw.resample(128, verbose="error")))
    assert [bool(shared_seconds(piece, one)) for one in people] == [i == 3 for i in range(8)]


@pytest.mark.parametrize("most_keys", [1, 1000, 10**6])
def test_the_index_finds_what_comparing_every_pair_finds(tmp_path, monkeypatch, most_keys):
    monkeypatch.setattr(peak_store, "_MOST_INDEXED", most_keys)
    rng = np.random.default_rng(most_keys)
    people = [wave(4, 30_000, std=20, seed=seed) for seed in range(4)]
    offered = [peaks(DATA * 0)]
    for _ in range(16):
        start = rng.integers(25_000)
        offered.append(
            peaks(people[rng.integers(4)][:, start : start + rng.integers(2000, 15_000)])
        )
    store = peak_store.PeakStore(Study(tmp_path), ReadingSettings(), offered)
    cards, n_found = [], 0
    for number, own in enumerate(offered):
        expected = [at for at in range(number) if shared_seconds(own, offered[at])]
        assert [int(card.id) for card, _ in store.sharing(own, cards)] == expected
        n_found += len(expected)
        cards.append(SimpleNamespace(id=str(number)))
        store.keep(cards[-1], own)
    assert n_found >= 5
