"""Read a study's results, and apply its champion to a recording that MNE has opened.

wakeful demo first-look
python examples/score_a_recording.py first-look first-look/data/raw/*/sim01.edf
"""

import sys

import mne

import wakeful


def main(study_folder: str, recording_file: str) -> None:
    study = wakeful.open_study(study_folder)
    print(study.metrics()[["balanced_accuracy", "n_subjects", "calibration", "simulated"]])
    print(study.table("windows").groupby("state").size().rename("labelled windows"))

    model = study.load_model("champion")
    print(model)

    # Unfiltered: the model brings its own filters.
    raw = mne.io.read_raw(recording_file, verbose="error")
    windows = model.predict(raw)
    print(windows[["onset_s", "state", "confidence", "alertness", "reason"]].tail())
    print("Share of the scored windows:", windows["state"].value_counts(normalize=True), sep="\n")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
