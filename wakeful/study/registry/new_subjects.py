"""Scoring the champion on subjects who arrived after it was trained."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wakeful.errors import WakefulError
from wakeful.evaluation.answering import score_prepared
from wakeful.evaluation.scores import metrics
from wakeful.features.extraction import extract
from wakeful.files import derive_seed
from wakeful.inference.model import ModelFile
from wakeful.progress import counted
from wakeful.recordings.discovery.subjects import subject_identity
from wakeful.study.ingest.raw import Card, read_cards
from wakeful.study.params import Params
from wakeful.study.paths import Study
from wakeful.study.registry.model_lookup import load_trusted
from wakeful.study.registry.model_versions import (
    Scored,
    by_subject,
    mean_score,
    read_history,
    signal_hash,
    subject_data,
    version_file,
)
from wakeful.study.stages.labelling import read_labelling


@dataclass(frozen=True)
class NewSubject:
    subject: str
    scored: Scored
    shifts: dict[str, float] | None = None
    problem: str = ""


def unseen_subjects(study: Study) -> list[list[Card]]:
    history = read_history(study)
    if history.champion is None:
        return []
    champion = history.version(history.champion)
    tested = {subject: each.data for subject, each in champion.newcomers.items()}
    names, signals = set(map(subject_identity, champion.subjects)), set(champion.signals)
    unseen = [
        cards
        for subject, cards in by_subject(read_cards(study.raw)).items()
        if subject_identity(subject) not in names and signals.isdisjoint(map(signal_hash, cards))
        if tested.get(subject) != subject_data(cards)
    ]
    if unseen:
        version_file(study, champion)  # Fetched once, before the tasks want it.
    return unseen


def score_new_subject(study: Study, params: Params, cards: list[Card]) -> NewSubject:
    history, subject = read_history(study), cards[0].subject
    path = version_file(study, history.version(history.champion))
    unscored = Scored(data=subject_data(cards), score=None)
    try:
        model = load_trusted(path, ())
        parts = [_windows(study, params, model, card) for card in cards]
        windows = pd.concat([table for table, _ in parts], ignore_index=True)
        dataset = model.prepared(windows, np.vstack([values for _, values in parts]))
    except WakefulError as error:
        return NewSubject(subject, unscored, problem=str(error))
    if len(dataset.labelled()) == 0:
        return NewSubject(subject, unscored, problem="no labelled window is usable.")
    predictions = score_prepared(model.predictor, dataset)
    if not (scores := metrics.subject_scores(predictions, model.states)):
        return NewSubject(subject, unscored, problem="no labelled window is answered.")
    means = dataset.frame(dataset.labelled(), [feature.name for feature in model.features]).mean()
    shifts = (means - np.array(model.feature_means)) / np.maximum(model.feature_deviations, 1e-12)
    return NewSubject(subject, Scored.of(cards, scores[subject]), shifts.dropna().to_dict())


def record_scores(study: Study, tested: list[NewSubject]) -> str:
    history = read_history(study)
    champion = history.version(history.champion)
    champion.newcomers = champion.newcomers | {each.subject: each.scored for each in tested}
    lines = [
        f"The champion cannot score {each.subject}: {each.problem}"
        for each in tested
        if each.problem
    ]
    if scores := [each.scored for each in tested if each.scored.score is not None]:
        drift = pd.DataFrame([each.shifts for each in tested if each.shifts]).mean()
        champion.drift = drift.round(3).to_dict()
        worst = drift.abs().idxmax()
        lines.append(
            f"Before retraining, the champion (version {champion.number}) scores "
            f"{mean_score(scores):.3f} on {counted(len(scores), 'new subject')}; it was "
            f"expected to have {champion.description}. Largest drift: {worst}, "
            f"by {drift[worst]:+.1f} SD."
        )
    history.save(study)
    return "\n".join(lines)


def _windows(
    study: Study, params: Params, model: ModelFile, card: Card
) -> tuple[pd.DataFrame, np.ndarray]:
    recording = card.open(study, params.reading)
    settings = params.model_copy(update={"windows": model.recipe.windows, "trials": model.trials})
    labelling = read_labelling(study, card, recording, settings)
    extraction = extract(
        recording,
        model.recipe,
        {"own": model.feature_set},
        onsets_s=labelling.onsets_s,
        seed=derive_seed(model.seed, card.content),
        names=[card.id, card.subject],
        profile=model.profile,
    )
    windows = labelling.windows(extraction.onset_s, extraction.rejected.tolist()).to_pandas()
    windows = windows.assign(subject=card.subject, recording=card.id)
    windows["state"] = windows["state"].where(windows["state"].isin(model.states))
    if model.profile and model.profile.window_check and len(windows):
        windows["unusual"] = model.profile.window_check.is_unusual(extraction.measures)
    good = windows["good_signal"].to_numpy()
    return windows[good], extraction.features["own"][good]
