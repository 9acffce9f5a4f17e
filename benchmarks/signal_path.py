"""From an hour of 64 channels at 500 Hz to states, against the usual MNE script.

The signal is simulated. Give a number of minutes as the argument for a shorter run.
"""

import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import edfio
import numpy as np

from benchmarks import plain_run
from benchmarks.cohorts import study_of
from benchmarks.measure import Row, seconds, show
from wakeful.inference.files import open_source, predict_recording
from wakeful.inference.loading import open_model
from wakeful.inference.model import ModelFile
from wakeful.recordings.simulation import simulate_cohort
from wakeful.study.stages.training import Job, write_results

TARGET = 25
EDGES_HZ = [0.5, 4, 8, 13, 30, 100]
DEAD = ("C3", "O2")


def trained_model(folder: Path) -> ModelFile:
    manifest = simulate_cohort(
        folder / "cohort",
        n_subjects=2,
        duration_s=60,
        n_channels=64,
        rate_hz=500,
        states=("calm", "drowsy"),
    )
    study = study_of(
        manifest,
        folder / "study",
        quality={"score_layouts": False},
        features={"bands": "band_energy"},
        experiments={"linear": {"features": "bands", "model": "logistic", "tune": False}},
    )
    job = Job.of(study, "linear")
    write_results(job, plain_run.fit_design(job.design()))
    return open_model(study.experiments / "linear" / "model.json")


def write_repeated(source: Path, path: Path, minutes: int, dead: tuple[str, ...]) -> None:
    """The minute's EEG over and over."""
    signals = [
        edfio.EdfSignal(
            each.data * (each.label not in dead),
            500,
            label=each.label,
            physical_dimension="uV",
            physical_range=(-1000, 1000),
        )
        for each in edfio.read_edf(source).signals[:64]
    ]
    content, header_bytes = bytearray(edfio.Edf(signals).to_bytes()), 256 * 65
    content[236:244] = f"{60 * minutes:<8}".encode()
    path.write_bytes(content[:header_bytes] + content[header_bytes:] * minutes)


def ours(model: ModelFile, path: Path, n_repaired: int) -> None:
    table = predict_recording(model, open_source(model.reader(), path)[0]).table
    assert table["state"].notna().all()
    assert table["repaired"].notna().mean() >= bool(n_repaired)


def with_mne(path: Path) -> np.ndarray:
    """Read, high-pass, notch, epochs, Welch and bands. It repairs nothing, and gives no states."""
    import mne

    raw = mne.io.read_raw_edf(path, preload=True, verbose="error")
    raw.filter(0.5, None, verbose="error").notch_filter([50, 60], verbose="error")
    epochs = mne.make_fixed_length_epochs(raw, 5, overlap=3, preload=True, verbose="error")
    spectrum = epochs.compute_psd("welch", fmax=100, n_fft=500, verbose="error")
    starts = np.searchsorted(spectrum.freqs, EDGES_HZ[:-1])
    return np.add.reduceat(spectrum.get_data(), starts, axis=-1)


def run(minutes: int = 60) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder, path = Path(name), Path(name) / "hour.edf"
        model, spent = trained_model(folder), {}
        for cap, dead in (("two dead electrodes", DEAD), ("a whole cap", ())):
            write_repeated(folder / "cohort" / "sim01.edf", path, minutes, dead)
            spent[cap] = seconds(partial(ours, model, path, len(dead)))
        theirs = seconds(partial(with_mne, path), 1)
    for cap, own in reversed(spent.items()):
        work = f"{minutes} min of 64 simulated channels at 500 Hz to states, repair on, {cap}"
        measured = (
            f"{theirs / own:.1f}× as fast as an MNE script ({own:.2f} s against {theirs:.1f} s)"
        )
        yield Row(work, measured, f"{TARGET}×", theirs / own >= TARGET)


if __name__ == "__main__":
    show(run(*map(int, sys.argv[1:2])))
