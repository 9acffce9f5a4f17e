"""An experiment's model files: the final model's, and each fold's."""

import json
from collections.abc import Sequence
from pathlib import Path

from wakeful import __version__
from wakeful.evaluation.design.build import Design
from wakeful.evaluation.design.splits import Fold
from wakeful.evaluation.fitting.fold import FoldOutput
from wakeful.evaluation.result import Result
from wakeful.files import write_text
from wakeful.inference.model import ModelFile
from wakeful.inference.smaller_caps import CapScore
from wakeful.models._storage import encode, save_estimator
from wakeful.notices import Notice
from wakeful.study.paths import Study
from wakeful.study.stages.cohort import read_cohort, read_set
from wakeful.study.stages.excerpt_files import ProfileMaker
from wakeful.study.stages.plan import experiment_plan
from wakeful.study.stages.results import fold_folder
from wakeful.study.stages.smaller_caps import RunAll, score_smaller_caps


def write_models(
    study: Study, design: Design, result: Result, outputs: Sequence[FoldOutput], run_all: RunAll
) -> None:
    """Write the final model and each fold's. `outputs` are those of `Design.fits`."""
    plan, cohort = experiment_plan(study, result.name), read_cohort(study)
    feature_set, dataset = read_set(study, plan.experiment.features), design.dataset
    by_name = {feature.name: feature for feature in dataset.features}
    n_recordings = dataset.windows.groupby("subject")["recording"].nunique()
    shares_baseline = plan.experiment.calibration.shares_baseline

    profiles = ProfileMaker(study, cohort.recipe)
    caps: tuple[CapScore, ...] = ()

    def model_of(fold: Fold, output: FoldOutput) -> ModelFile:
        predictor = output.predictor
        seen = dataset.frame(fold.train, predictor.columns)
        return ModelFile(
            name=result.name,
            product_version=__version__,
            data_hash=cohort.data_hash,
            metrics=result.metrics,
            reading=cohort.reading,
            wrong_headers=cohort.wrong_headers,
            trials=cohort.trials,
            recipe=cohort.recipe,
            feature_set=feature_set.settings,
            experiment=plan.experiment,
            alarm=plan.alarm,
            alarm_threshold=output.alarm_threshold,
            seed=plan.seed,
            states=result.states,
            ordered=cohort.ordered,
            features=tuple(by_name[name] for name in predictor.columns),
            feature_means=tuple(seen.mean()),
            feature_deviations=tuple(seen.std(ddof=0)),
            stored_estimator=encode(predictor.estimator),
            stored_fallback=encode(predictor.fallback),
            transitions=predictor.transitions,
            dispensable=predictor.dispensable,
            calibrates_across_recordings=bool(shares_baseline and n_recordings.max() > 1),
            profile=profiles.profile_of(
                set(dataset.column("recording", fold.train)), output.window_check
            ),
            layouts=caps,
        )

    final = model_of(design.final, outputs[-1])
    if plan.experiment.protocol.holds_out_subjects:
        predictors = {
            subject: output.predictor
            for fold, output in zip(result.folds, outputs, strict=False)
            for subject in fold.subjects
        }
        caps = score_smaller_caps(study, final, predictors, run_all)
        final = final.model_copy(update={"layouts": caps})
    _save(final, study.experiments / result.name)
    if why := getattr(final.estimator, "unstorable_", ""):
        message = (
            f"Experiment {result.name} is compared, but {why}, so it can be neither applied nor "
            "promoted."
        )
        result.warn(Notice("not stored", message))
        return
    most_bytes = plan.experiment.max_fold_model_mb * 1e6
    for number, (fold, output) in enumerate(zip(design.folds, outputs, strict=False), 1):
        model = model_of(fold, output)
        has_rules = "n_conditions" in result.metrics
        if has_rules or (size := len(json.dumps(model.stored_estimator))) <= most_bytes:
            _save(model, fold_folder(study, result.name, number))
        elif size > 2 * most_bytes:
            break  # The other folds are of a size, and storing a forest to measure it takes long.


def _save(model: ModelFile, folder: Path) -> None:
    model.save(folder / "model.json")
    if rules := model.rules_text():
        write_text(folder / "rules.txt", rules + "\n")
        save_estimator(model.estimator, folder / "rules.json", model.units)
