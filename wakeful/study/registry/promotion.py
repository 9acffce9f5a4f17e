"""Whether a newly trained model replaces the champion."""

import shutil
from pathlib import Path

import numpy as np

from wakeful.errors import WakefulError
from wakeful.evaluation.design.confounds import EQUIPMENT
from wakeful.evaluation.scores.cohort import SCORING_VERSION, gains
from wakeful.evaluation.scores.comparison import clearly_better
from wakeful.evaluation.scores.statistics import TIE_MARGIN, lower_bound
from wakeful.files import digest, file_digest, replacing
from wakeful.inference.model import ModelFile
from wakeful.progress import counted
from wakeful.study.ingest.raw import read_cards
from wakeful.study.ingest.withdrawal import Withdrawn, read_withdrawn
from wakeful.study.params import Params, Promotion
from wakeful.study.paths import Study
from wakeful.study.registry.model_versions import (
    Event,
    History,
    Scored,
    Version,
    by_subject,
    mean_score,
    read_history,
    signal_hash,
    version_path,
)
from wakeful.study.runtime.run_lock import now
from wakeful.study.services import dvc
from wakeful.study.stages.results import experiment_folder, read_results

MIN_PAIRED_SUBJECTS = 5
"""With fewer, all of them favour a model by chance alone more often than one time in twenty."""
MORE_UNANSWERED = 0.05


def consider_challenger(study: Study, params: Params) -> str | None:
    """Record the challenger as a version, and decide. None if it has been considered before."""
    history = read_history(study)
    source = experiment_folder(study, params.challenger) / "model.json"
    withdrawn = read_withdrawn(study)
    known = next((v for v in history.versions if v.checksum == file_digest(source)), None)
    if known and not _holds_withdrawn(history.version(history.champion), withdrawn):
        return None
    if getattr(ModelFile.load(source).estimator, "unstorable_", ""):
        return f"The model of {params.challenger} could not be stored, so it is no new version."
    challenger = known or _new_version(study, params, len(history.versions) + 1)
    if not known:
        with replacing(version_path(study, challenger.number)) as partial:
            shutil.copyfile(source, partial)
        dvc.add(study, version_path(study, challenger.number))
        history.versions.append(challenger)
    if history.champion is None:
        promoted, reason = True, "It is the first model."
    elif _holds_withdrawn(history.version(history.champion), withdrawn):
        promoted, reason = True, "The champion was trained on a subject who has withdrawn."
    else:
        champion = history.version(history.champion)
        promoted, reason = judge(champion, challenger, params.promotion)
        if not promoted:
            promoted, reason = _judge_alarm(version_path(study, champion.number), source, reason)
    if challenger.confounded:
        reason += " Its score may come from the equipment and not the people: see the warnings."
    event = Event(time=now(), version=challenger.number, promoted=promoted, reason=reason)
    return _record(study, history, event)


def better_experiment(study: Study, params: Params) -> str | None:
    """Advice, if another experiment is clearly better than the one that supplies the champion."""
    results = read_results(study, list(params.experiments))
    if not (found := clearly_better(results, params.challenger)):
        return None
    name, gain = found
    return (
        f"Experiment {name} scores {gain:.3f} more than {params.challenger}, which supplies the "
        "champion, and that is beyond chance. To promote it, set `promotion: {experiment: "
        f"{name}}}` in params.yaml and run again."
    )


def judge(champion: Version, challenger: Version, rule: Promotion) -> tuple[bool, str]:
    """A paired comparison over the subjects that both scored unseen, on the same recordings."""
    by_hand = f"Promote it by hand if you want it: `wakeful promote {challenger.number}`."
    if set(champion.states) != set(challenger.states):
        return False, f"It predicts something else than the champion does. {by_hand}"
    if champion.labelling and champion.labelling != challenger.labelling:
        return False, f"It was scored with other settings for labels or trials. {by_hand}"
    if not (champion.holds_out_subjects and challenger.holds_out_subjects):
        return False, f"One of the two was not scored on held-out subjects. {by_hand}"
    if champion.scoring_version != challenger.scoring_version:
        return False, f"The champion was scored in an earlier release's way. {by_hand}"
    differences = {
        key: f"{key} ({challenger.terms.get(key)}, against {value})"
        for key, value in champion.terms.items()
        if challenger.terms.get(key) != value
    }
    if "calibration" in differences:
        return False, f"Its score was earned with another {differences['calibration']}. {by_hand}"
    if challenger.unanswered > champion.unanswered + MORE_UNANSWERED:
        return False, (
            f"It leaves {challenger.unanswered:.0%} of the windows unanswered, and the champion "
            f"{champion.unanswered:.0%}, so their scores are of different windows. {by_hand}"
        )
    if challenger.confounded and not champion.confounded:
        return False, f"Its states are confounded with the equipment. {by_hand}"
    theirs = champion.subjects | champion.newcomers
    pairs = []
    for subject, own in challenger.subjects.items():
        other = theirs.get(subject)
        if other and other.data == own.data and None not in (own.score, other.score):
            pairs.append((own.figures, other.figures))
    if len(pairs) < MIN_PAIRED_SUBJECTS:
        return False, (
            f"Too few subjects were scored by both to compare them: {len(pairs)}, where a safe "
            f"decision takes {MIN_PAIRED_SUBJECTS}. {by_hand}"
        )
    gained = gains(*zip(*pairs, strict=True))
    mean, bound = float(np.mean(gained)), lower_bound(gained)
    is_safe = bound > -rule.max_loss + TIE_MARGIN or not gained.any()
    reason = (
        f"Over the same {len(pairs)} held-out subjects it differs from version {champion.number} "
        f"by {mean:+.3f} (needed: {rule.min_gain:+g}), with a one-sided 95% bound of "
        f"{bound:+.3f} (needed: over {-rule.max_loss:+g})."
    )
    for text in differences.values():
        reason += f" It was scored with other settings for {text}."
    return mean >= rule.min_gain - TIE_MARGIN and is_safe, reason


def _judge_alarm(champion_path: Path, challenger_path: Path, refusal: str) -> tuple[bool, str]:
    """Decide on a challenger whose score did not promote it. The score ignores the alarm."""
    try:
        champion, challenger = ModelFile.load(champion_path), ModelFile.load(challenger_path)
    except WakefulError:
        return False, refusal
    if champion.alarm == challenger.alarm:
        return False, refusal
    own = {"alarm", "alarm_threshold", "metrics", "checksum"}
    if champion.model_dump(exclude=own) == challenger.model_dump(exclude=own):
        return True, "It is the champion with other settings for the alarm."
    return False, f"{refusal} Until then, `predict` and `monitor` keep the earlier alarm settings."


def promote_by_hand(study: Study, number: int | None, reason: str, *, rollback: bool) -> str:
    """`number` is by default the challenger, or with `rollback` the champion before this one."""
    history = read_history(study)
    current = history.version(history.champion).number
    if rollback:
        earlier = history.champions()[:-1]
        if not earlier:
            raise WakefulError(f"Version {current} was the first champion. Name a version instead.")
        number = earlier[-1]
    elif number is None and (number := history.challenger) is None:
        raise WakefulError("There is no challenger. Name a version; `wakeful versions` lists them.")
    if _holds_withdrawn(history.version(number), read_withdrawn(study)):
        raise WakefulError(
            f"Version {number} was trained on a subject who has withdrawn. Choose a later one."
        )
    how = "Rolled back" if rollback else "Promoted"
    reason = f"{how} by hand. {reason}".strip()
    event = Event(time=now(), version=number, promoted=True, reason=reason, rollback=rollback)
    return _record(study, history, event)


def version_rows(study: Study) -> list[dict[str, str]]:
    history = read_history(study)
    aliases = {history.challenger: "challenger", history.champion: "champion"}
    decisions = {event.version: event.reason for event in history.events}
    return [
        {
            "version": str(version.number),
            "alias": aliases.get(version.number, ""),
            "created": version.created,
            "experiment": version.experiment,
            "held out": _held_out(version),
            "on newcomers": _on_newcomers(version),
            "decision": decisions[version.number],
        }
        for version in history.versions
    ]


def _held_out(version: Version) -> str:
    if version.scoring_version < SCORING_VERSION:
        return f"{version.description} (scored in an earlier release's way)"
    return version.description


def _on_newcomers(version: Version) -> str:
    scores = [each for each in version.newcomers.values() if each.score is not None]
    return f"{mean_score(scores):.3f} over {counted(len(scores), 'subject')}" if scores else ""


def _holds_withdrawn(version: Version, withdrawn: Withdrawn) -> bool:
    return any(withdrawn.covers(subject) for subject in version.subjects)


def _record(study: Study, history: History, event: Event) -> str:
    if event.promoted:
        history.champion = event.version
    newest = history.versions[-1]
    is_eligible = newest.number != history.champion and not _holds_withdrawn(
        newest, read_withdrawn(study)
    )
    history.challenger = newest.number if is_eligible else None
    history.events.append(event)
    history.save(study)
    experiment = history.version(event.version).experiment
    verdict = (
        "is now the champion" if event.promoted else f"does not replace version {history.champion}"
    )
    return f"Model version {event.version} ({experiment}) {verdict}. {event.reason}"


def _labelling_hash(params: Params) -> str:
    """Without defaults, so that a key which a later release adds changes nothing."""
    chosen = params.model_dump(mode="json", include={"labels", "trials"}, exclude_defaults=True)
    labels = chosen.get("labels", {})
    labels.pop("states", None)  # The states that were found are compared themselves.
    return digest(labels, chosen.get("trials"))[:16]


def _new_version(study: Study, params: Params, number: int) -> Version:
    experiment, cards = params.challenger, read_cards(study.raw)
    (result,) = read_results(study, [experiment])
    path = experiment_folder(study, experiment) / "model.json"
    model = ModelFile.load(path)
    conditions = [
        (rule.outcome, f"{condition.feature} {condition.term}", condition.text)
        for rule in model.rules()
        for condition in rule.conditions
    ]
    return Version(
        number=number,
        experiment=experiment,
        checksum=file_digest(path),
        created=now(),
        states=result.states,
        holds_out_subjects=result.experiment.protocol.holds_out_subjects,
        description=result.description,
        subjects={
            subject: Scored.of(own, result.subjects.get(subject, {}))
            for subject, own in by_subject(cards).items()
        },
        signals=sorted(map(signal_hash, cards)),
        labelling=_labelling_hash(params),
        scoring_version=result.metrics.get("scoring_version", 1),
        terms={
            "calibration": result.metrics["calibration"],
            "protocol": result.metrics["protocol"],
            "windows": f"{model.recipe.windows.length_s:g} s",
        },
        unanswered=result.metrics.get("unanswered", 0.0),
        confounded=EQUIPMENT in result.warning_kinds,
        conditions=conditions,
    )
