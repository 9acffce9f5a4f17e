"""What fitting on a sample costs in accuracy, on Sleep-EDF's time features of 53 people."""

from collections.abc import Iterator

from benchmarks.cohorts import time_features
from benchmarks.measure import Row, show
from benchmarks.plain_run import fit_design
from wakeful.evaluation.design.build import make_design
from wakeful.evaluation.experiment import Experiment
from wakeful.evaluation.fitting.held_out import predict_held_out
from wakeful.evaluation.scores.summary import summarise

FOLDS = {"kind": "grouped_kfold", "n_folds": 5}


def run() -> Iterator[Row]:
    dataset = time_features()
    for most in (10**9, 100_000, 20_000):
        settings = {"model": "linear_svm", "protocol": FOLDS, "max_training_windows": most}
        experiment = Experiment.model_validate({"features": "time", **settings})
        design = make_design(dataset, experiment, seed=0)
        output = fit_design(design)
        result = summarise("svm", design, output, predict_held_out(design, output.outcomes))
        work = f"Linear SVM on time-features, fitted on {len(design.final.train):,} windows"
        yield Row(work, f"{result.metrics['balanced_accuracy']:.4f}")


if __name__ == "__main__":
    show(run())
