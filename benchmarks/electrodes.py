"""Failing electrodes and unfamiliar recordings, on eegmat's people as each is left out of training.

Each fold's stored model scores its own test person's files after `benchmarks.damage` has spoilt
them. Give an experiment of the default preset as the argument, in place of its champion.
"""

import sys
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks import plain_run
from benchmarks.cohorts import EEGMAT, study_of
from benchmarks.damage import FAILING_CAPS, UNLIKE_TRAINING, Signal
from benchmarks.measure import Row, show
from wakeful.errors import WakefulError
from wakeful.evaluation.result import Result
from wakeful.features.quality.diagnosis import BRIDGED, GAIN, OF_SHAPE, ORDER
from wakeful.features.quality.marking import UNUSUAL
from wakeful.features.quality.survey import find_bad_electrodes
from wakeful.inference.files import ScoredRecording, predict_recording
from wakeful.inference.loading import open_model
from wakeful.study.paths import Study
from wakeful.study.stages.results import fold_folder
from wakeful.study.stages.training import Job, write_results

ALLOWED_LOSS = dict.fromkeys(list(FAILING_CAPS)[:7], 0.02) | {
    name: 0.04 for name in FAILING_CAPS if name.startswith("10 of 19")
}
WITHOUT_ECG = ("no ECG", "no heartbeat")
COMPARED = [*list(FAILING_CAPS)[:4], "one unrelated"]
MINUTE_S = 58


def first_minute(signal: Signal) -> Signal:
    return replace(signal, samples=signal.samples[:, : round(MINUTE_S * signal.rate_hz)])


def on_held_out_people(study: Study, result: Result) -> Iterator[Row]:
    manifest, rng = pd.read_csv(EEGMAT), np.random.default_rng(0)
    answers: dict[str, list[pd.DataFrame]] = defaultdict(list)
    unlike: dict[str, list[tuple[float, str]]] = defaultdict(list)
    warned = []
    for number, fold in enumerate(result.folds, 1):
        model = open_model(fold_folder(study, result.name, number) / "model.json")

        def score(signal: Signal, model=model) -> pd.DataFrame:
            return predict_recording(model, signal.recording()).table

        files = manifest[manifest["subject"].isin(fold.subjects)]
        for place, file in enumerate(files.itertuples()):
            clean = Signal.read(EEGMAT.parent / file.path)
            expected = score(clean)
            warned.append((file.subject, bool(_cause(predict_recording(model, clean.recording())))))
            # A person's cap fails alike in both of their files.
            tables = {"clean": expected} | {
                name: score(damage(clean, np.random.default_rng([number, kind])))
                for kind, (name, damage) in enumerate(FAILING_CAPS.items())
            }
            for name, table in tables.items():
                scored = table[expected["state"].notna()]
                answers[name].append(scored.assign(subject=file.subject, label=file.label))
            if place == number % len(files):
                for name, damage in UNLIKE_TRAINING.items():
                    try:
                        spoilt = damage(first_minute(clean), rng)
                        found = predict_recording(model, spoilt.recording())
                    except WakefulError:  # 100 Hz is too slow for a model that uses gamma.
                        unlike[name].append((np.nan, "refused"))
                        continue
                    table = found.table
                    same = table["state"].eq(expected["state"][: len(table)]).fillna(False)
                    kept = np.nan if "rate" in name else float(same.mean())
                    unlike[name].append((kept, _cause(found)))
    yield from _failing_caps({name: pd.concat(parts) for name, parts in answers.items()}, result)
    for name, files in unlike.items():
        passed = np.mean([kept >= 0.9 or bool(cause) for kept, cause in files])
        causes = Counter(cause for _, cause in files if cause)
        told = ", ".join(f"{count} as {cause}" for cause, count in causes.most_common())
        kept = np.mean([kept for kept, _ in files])
        measured = f"{passed:.0%} of {len(files)} files; warned of: {told or 'none'}"
        measured += "" if np.isnan(kept) else f"; {kept:.0%} of states kept"
        yield Row(
            f"{name}: keeps 90% of its states, or is warned of", measured, "90%", passed >= 0.9
        )
    people = pd.DataFrame(warned).groupby(0)[1].any()
    measured = f"{people.sum()} of {len(people)}"
    yield Row("clean people who get a warning", measured, "10%", people.mean() <= 0.1)


def _cause(found: ScoredRecording) -> str:
    """The first warning's kind, of those that say that a recording is unlike training."""
    kinds = (BRIDGED, UNUSUAL, "reference", "sampling rate", ORDER, GAIN, *OF_SHAPE)
    return next((each.kind for each in found.warnings if each.kind in kinds), "")


def _failing_caps(answers: dict[str, pd.DataFrame], result: Result) -> Iterator[Row]:
    def accuracy(table: pd.DataFrame) -> float:
        table = table.dropna(subset="state")
        right = table["state"].eq(table["label"]).groupby([table["subject"], table["label"]])
        return float(right.mean().groupby("subject").mean().mean()) if len(table) else np.nan

    clean = accuracy(answers["clean"])
    alone = result.metrics.get("controls", {}).get("eeg_alone", clean)
    for name, table in answers.items():
        answered, score = table["state"].notna().mean(), accuracy(table)
        least = alone - 0.02 if name in WITHOUT_ECG else clean - ALLOWED_LOSS.get(name, np.inf)
        target = "95% answered" + (f", {least:.3f}" if np.isfinite(least) else "")
        marked = table["unfamiliar"].notna().mean()
        measured = f"{answered:.1%} answered, {marked:.0%} marked, balanced accuracy {score:.3f}"
        if name in ("clean", "Fp1, Fp2, T7 and T8"):
            yield Row(name, measured)
        else:
            yield Row(name, measured, target, bool(answered >= 0.95 and score >= least))


def against_pyprep(n_files: int = 12) -> Iterator[Row]:
    """Ours counts an electrode that is bad in a tenth of the windows. PyPREP has its defaults."""
    import mne
    from pyprep import NoisyChannels

    def ours(signal: Signal) -> set[str]:
        found = find_bad_electrodes(signal.recording()).summary()
        return {each["channel"] for each in found if each["share"] >= 0.1}

    def theirs(signal: Signal) -> set[str]:
        info = mne.create_info([signal.channels[r].name for r in signal.eeg], signal.rate_hz, "eeg")
        raw = mne.io.RawArray(signal.samples[signal.eeg] * 1e-6, info).set_montage("colin27_1005")
        detector = NoisyChannels(raw, random_state=0)
        detector.find_all_bads()
        return set(detector.get_bads())

    mne.set_log_level("error")
    rng, tally = np.random.default_rng(0), Counter[tuple[str, str]]()
    for path in pd.read_csv(EEGMAT)["path"][:: 48 // n_files]:
        clean = first_minute(Signal.read(EEGMAT.parent / path))
        for name in COMPARED:
            damaged = FAILING_CAPS[name](clean, rng)
            changed = (damaged.samples != clean.samples).any(axis=1)
            truth = {clean.channels[row].name for row in np.flatnonzero(changed)}
            tally[name, "all"] += len(truth)
            for who, detect in (("Wakeful", ours), ("PyPREP", theirs)):
                start = time.process_time()
                found = detect(damaged)
                tally["ms", who] += round(1000 * (time.process_time() - start))
                tally[name, who] += len(found & truth)
                tally["others", who] += len(found - truth)
            tally["others", "all"] += len(clean.eeg) - len(truth)
    for name in (*COMPARED, "others"):
        work = "undamaged electrodes called bad" if name == "others" else f"found: {name}"
        counts = (
            f"{tally[name, 'Wakeful']}, PyPREP {tally[name, 'PyPREP']}, of {tally[name, 'all']}"
        )
        yield Row(work, f"Wakeful {counts}")
    ratio = tally["ms", "PyPREP"] / tally["ms", "Wakeful"]
    yield Row("finding them, against PyPREP", f"{ratio:.0f}× as fast")


def run(experiment: str = "tuned_rules") -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        study = study_of(EEGMAT, Path(folder) / "study")
        job = Job.of(study, experiment)
        yield from on_held_out_people(study, write_results(job, plain_run.fit_design(job.design())))
        yield from against_pyprep()


if __name__ == "__main__":
    show(run(*sys.argv[1:2]))
