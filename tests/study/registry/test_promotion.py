import shutil

import numpy as np
import pytest

from benchmarks import plain_run
from tests.studies import QUICK_EXPERIMENTS, computed_study, set_params, small_cohort
from wakeful.errors import WakefulError
from wakeful.study.ingest import removal
from wakeful.study.ingest.raw import read_cards
from wakeful.study.params import Promotion
from wakeful.study.params_file import load_params
from wakeful.study.paths import Study
from wakeful.study.registry import new_subjects
from wakeful.study.registry.model_versions import Scored, Version, read_history, rule_changes
from wakeful.study.registry.promotion import consider_challenger, judge, promote_by_hand

pytestmark = pytest.mark.xdist_group("promotion")


TERMS = {"calibration": "none", "windows": "5 s"}


def version(scores, **fields):
    subjects = {f"s{at}": Scored(data="same", score=score) for at, score in enumerate(scores)}
    usual = {"number": 1, "experiment": "x", "checksum": "", "created": "", "description": ""}
    usual |= {"states": ("calm", "drowsy"), "holds_out_subjects": True, "subjects": subjects}
    return Version(**usual | {"terms": TERMS} | fields)


@pytest.mark.parametrize(
    ("challenger", "promoted", "reason"),
    [
        (version([0.72, 0.71, 0.73, 0.72, 0.72]), True, r"by +0.020"),
        (version([0.69] * 5), False, "by -0.010"),
        (version([0.95, 0.55, 0.65, 0.7, 0.7]), False, "by +0.010"),
        (version([0.6] * 5 + [1] * 7), False, "same 5 held-out subjects"),
        (version([0.9] * 5, states=("calm", "asleep")), False, "predicts something else"),
        (version([0.9] * 5, holds_out_subjects=False), False, "not scored on held-out"),
        (version([0.9] * 4), False, "Too few subjects"),
        (version([0.9] * 5, scoring_version=2), False, "earlier release's way"),
        (
            version([0.9] * 5, terms=TERMS | {"calibration": "baseline"}),
            False,
            "(baseline, against none)",
        ),
        (version([0.9] * 5, terms=TERMS | {"windows": "9 s"}), True, "windows (9 s, against 5 s)"),
        (version([0.9] * 5, unanswered=0.3), False, "30% of the windows unanswered"),
        (version([0.9] * 5, confounded=True), False, "confounded with the equipment"),
    ],
)
def test_promotion_needs_a_steady_gain_on_the_same_subjects(challenger, promoted, reason):
    verdict, words = judge(version([0.7] * 5), challenger, Promotion())
    assert verdict is promoted and reason in words


@pytest.mark.parametrize("n_subjects", [4, 5, 8, 12])
@pytest.mark.parametrize("noise", ["normal", "laplace", "two values"])
def test_a_model_worse_by_max_loss_is_promoted_at_most_one_time_in_twenty(n_subjects, noise):
    rng, size = np.random.default_rng(n_subjects), (4000, n_subjects)
    draws = rng.choice([-1, 1], size) if noise == "two values" else getattr(rng, noise)(size=size)
    champion = version([0.7] * n_subjects)
    verdicts = [judge(champion, version(0.68 + 0.1 * each), Promotion())[0] for each in draws]
    assert np.mean(verdicts) <= 0.05 + 0.01  # Three standard errors of the simulation.


def test_a_bias_towards_the_state_of_single_state_subjects_is_no_gain():
    def scored(alert, drowsy):
        recalls = [{"alert": alert}] * 5 + [{"alert": alert, "drowsy": drowsy}] * 3
        subjects = {
            f"s{at}": Scored(data="same", score=np.mean([*own.values()]), recall=own)
            for at, own in enumerate(recalls)
        }
        return version([], subjects=subjects)

    verdict, words = judge(scored(0.7, 0.7), scored(1.0, 0.2), Promotion())
    assert not verdict and "by -0.100" in words


def test_rule_changes_tell_added_removed_and_moved():
    old = version([], conditions=[("calm", "a high", "a > 1"), ("calm", "b low", "b < 2")])
    new = version([], conditions=[("calm", "a high", "a > 3"), ("calm", "c low", "c < 4")])
    assert rule_changes(old, new) == [
        "~ calm: a > 3 (was: a > 1)",
        "- calm: b < 2",
        "+ calm: c < 4",
    ]


@pytest.fixture(scope="module")
def grown(tmp_path_factory):
    """A study that was trained on four subjects, and again when a fifth arrived."""
    folder = tmp_path_factory.mktemp("promotion")
    study = computed_study(folder, experiments={"svm": QUICK_EXPERIMENTS["linear_svm"]})
    params = load_params(study)
    assert "first model" in consider_challenger(study, params)
    assert consider_challenger(study, params) is None
    plain_run.add(study, small_cohort(folder / "more", n_subjects=1, first_subject=5))
    (cards,) = new_subjects.unseen_subjects(study)
    new_subjects.record_scores(study, [new_subjects.score_new_subject(study, params, cards)])
    plain_run.run(study, summary=False)
    consider_challenger(study, params)
    return study


@pytest.fixture
def study(grown, tmp_path):
    return Study(shutil.copytree(grown.root, tmp_path / "moved é 100%", symlinks=True))


def test_the_champion_scores_a_newcomer_as_the_fold_without_them_does(grown):
    first, second = read_history(grown).versions
    assert first.newcomers["sim05"] == second.subjects["sim05"]
    assert len(first.drift) == 95


def test_a_training_recording_under_another_name_is_no_newcomer(study, grown):
    promote_by_hand(study, 1, "", rollback=False)
    cards = removal.cards_to_remove(study, "sim01", None)
    removal.remove(study, cards, None)
    manifest = grown.root.parent / "cohort" / "renamed.csv"
    rows = manifest.with_name("recordings.csv").read_text().splitlines()
    manifest.write_text("\n".join(row.replace(",sim01,", ",renamed,") for row in rows))
    plain_run.add(study, manifest)
    assert "renamed" in {card.subject for card in read_cards(study.raw)}
    assert new_subjects.unseen_subjects(study) == []


def test_scores_against_other_labels_are_not_compared(study):
    swapped = {"map": {"calm": "drowsy", "drowsy": "calm"}}
    set_params(study, labels=swapped, promotion={"min_gain": -1, "max_loss": 1})
    plain_run.run(study, summary=False)
    assert "other settings for labels" in consider_challenger(study, load_params(study))
    assert read_history(study).challenger == 3


def test_promotion_and_rollback_by_hand(study):
    promote_by_hand(study, 2, "", rollback=False)
    assert "Rolled back by hand. Too noisy." in promote_by_hand(
        study, None, "Too noisy.", rollback=True
    )
    history = read_history(study)
    assert (history.champion, history.challenger) == (1, 2)
    with pytest.raises(WakefulError, match="no model version 9"):
        promote_by_hand(study, 9, "", rollback=False)


def test_each_rollback_undoes_one_change_of_champion(study):
    for number in (2, 2, 1, 2):
        promote_by_hand(study, number, "", rollback=False)
    champions = []
    for _ in range(3):
        promote_by_hand(study, None, "", rollback=True)
        champions.append(read_history(study).champion)
    assert champions == [1, 2, 1]
    with pytest.raises(WakefulError, match="was the first champion"):
        promote_by_hand(study, None, "", rollback=True)


def test_a_version_trained_on_a_withdrawn_subject_is_no_challenger(study):
    promote_by_hand(study, 2, "", rollback=False)
    removal.remove(study, removal.cards_to_remove(study, "sim05", None), "sim05")
    plain_run.run(study, summary=False)
    consider_challenger(study, load_params(study))
    history = read_history(study)
    assert (len(history.versions), history.champion, history.challenger) == (2, 1, None)


def test_a_withdrawal_replaces_the_champion_for_good(study):
    removal.remove(study, removal.cards_to_remove(study, "sim01", None), "sim01")
    set_params(study, promotion={"min_gain": 1})
    plain_run.run(study, summary=False)
    assert "version 3 (svm) is now the champion" in consider_challenger(study, load_params(study))
    with pytest.raises(WakefulError, match="has withdrawn"):
        promote_by_hand(study, None, "", rollback=True)
