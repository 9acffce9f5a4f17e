import io
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.image import imread
from matplotlib.text import Text

from tests.reporting.studies import content_of, entry_of
from wakeful.columns import Feature
from wakeful.reporting.figures import model_figures, scalp_figures, score_figures
from wakeful.reporting.figures.head import sites
from wakeful.reporting.figures.memberships import Panel, membership_panels
from wakeful.reporting.figures.sheet import Sheet, figure_style, legible, legible_names
from wakeful.reporting.html.subject_timelines import MAX_TIMELINES, subject_timelines
from wakeful.reporting.palette import state_colours

pytestmark = [
    pytest.mark.xdist_group("reporting"),
    pytest.mark.filterwarnings("error::UserWarning"),
]


@pytest.fixture
def words_of(monkeypatch):
    """Draws a figure and gives its text, all of which must lie inside the image."""

    def draw(function, *arguments):
        sheets, png = [], Sheet.png
        monkeypatch.setattr(Sheet, "png", lambda sheet: sheets.append(sheet) or png(sheet))
        with figure_style():
            pixels = imread(io.BytesIO(function(*arguments)))
        edges = [pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1]]
        assert all(edge.min() == 1 for edge in edges)
        return " ".join(text.get_text() for text in sheets[0].figure.findobj(Text))

    return draw


def changed(entry, **changes):
    return replace(entry, result=entry.result.model_copy(update=changes))


def test_each_experiment_gets_the_figures_that_apply(states_study, drives_study, odd_study):
    def names(study):
        return {
            folder.name: " ".join(sorted(path.stem for path in folder.glob("*.png")))
            for folder in study.figures.iterdir()
        }

    assert names(states_study) == {
        "tuned": "alarm_curve conditions confusion memberships size_curve subjects",
        "fuzzy": "alarm_curve conditions confusion memberships regions subjects",
        "packets": "alarm_curve confusion learning_curve packet_bands subjects",
        "shuffled": "confusion subjects",
    }
    assert names(drives_study) == {
        "sonfin": "box_plots conditions ica_maps_1 memberships predicted subjects",
        "mean": "box_plots ica_maps_1 predicted subjects",
    }
    assert names(odd_study) == {"fuzzy": "confusion memberships regions subjects"}


@pytest.mark.parametrize(
    ("function", "name", "protocol"),
    [
        (score_figures.confusion_figure, "shuffled", "shuffled halves (leaks)"),
        (score_figures.subjects_figure, "fuzzy", "leave one subject out"),
        (score_figures.size_figure, "tuned", "leave one subject out"),
        (score_figures.learning_figure, "packets", "subjects held out in groups"),
        (scalp_figures.regions_figure, "fuzzy", "leave one subject out"),
    ],
)
def test_a_score_comes_with_its_terms(states_study, words_of, function, name, protocol):
    words = words_of(function, entry_of(states_study, name))
    assert f"{protocol} · no calibration · simulated data" in words


def test_the_figures_of_a_regressor_say_what_they_show(drives_study, words_of):
    content = content_of(drives_study)
    for words in (
        words_of(score_figures.predicted_figure, content.entries[0]),
        words_of(score_figures.box_figure, content.entries),
    ):
        assert "(s)" in words and "(offline only) · simulated data" in words
    first, second, _ = components = content.components["source"]
    words = words_of(scalp_figures.components_figure, "source", components, True)
    assert f"{first.recording} score {first.score:.2f} {second.recording} fallback" in words


def test_odd_and_long_names_fit(odd_study, words_of):
    entry = changed(entry_of(odd_study, "fuzzy"), name="Experiment_" * 5)
    assert "subject #5" in words_of(score_figures.subjects_figure, entry)
    assert "state #2" in words_of(score_figures.confusion_figure, entry)
    assert "<b>$x^$</b>" in words_of(scalp_figures.regions_figure, entry)
    assert "$\\frac$" in words_of(model_figures.memberships_figure, entry, membership_panels(entry))


def test_many_subjects_and_states_fit(states_study, words_of):
    entry = entry_of(states_study, "fuzzy")
    subjects = {f"s{number}": {"balanced_accuracy": number / 300} for number in range(300)}
    words = words_of(score_figures.subjects_figure, changed(entry, subjects=subjects))
    assert "300 subjects, by rank" in words
    states = tuple(f"MODERATELY DROWSY {number}" for number in range(9))
    counts = np.diag(range(9)).tolist()
    words = words_of(
        score_figures.confusion_figure, changed(entry, states=states, confusion=counts)
    )
    assert words.count("100%") == 8 and words.count("–") == 9


@pytest.mark.parametrize(
    ("which", "name"),
    [("states_study", "fuzzy"), ("states_study", "tuned"), ("drives_study", "sonfin")],
)
def test_curves_equal_the_model_with_one_feature_moved(which, name, request):
    entry = entry_of(request.getfixturevalue(which), name)
    names = [feature.name for feature in entry.model.features]
    panels = {panel.feature.name: panel for panel in membership_panels(entry)}
    for number, rule in enumerate(entry.rules[:3]):
        for place, condition in enumerate(rule.conditions):
            panel = panels[condition.feature]
            values = np.linspace(*panel.span, len(panel.curves[0].strengths))
            table = pd.DataFrame(0.0, range(len(values)), names).assign(
                **{condition.feature: values}
            )
            expected = entry.model.estimator.condition_strengths(table)[number][:, place]
            assert np.ptp(expected) > 0.9
            assert any(
                curve.label.startswith(condition.term) and np.allclose(curve.strengths, expected)
                for curve in panel.curves
            )


def test_ticks_are_in_the_users_unit():
    power = Panel(Feature("alpha", "O1", "µV²", log10=True), (0.0, 3.0), [])
    assert power.ticks() == [(0, "1"), (1 / 3, "10"), (2 / 3, "100"), (1, "1000")]
    assert power.axis_label == "µV², log scale"


@given(st.floats(-8, 8), st.floats(0.001, 30), st.booleans())
def test_every_tick_stands_at_its_value(low, width, log10):
    feature = Feature("x", log10=log10)
    ticks = Panel(feature, (low, low + width), []).ticks()
    assert 1 <= len(ticks) <= 5
    for share, label in ticks:
        assert -1e-6 <= share <= 1 + 1e-6
        assert float(label) == pytest.approx(feature.quantity(low + share * width), 1e-5, 1e-9)


def test_the_head_has_its_nose_up_and_its_left_on_the_left():
    placed = sites(["Fpz", "Oz", "T7", "T8", "EEG 5"])
    assert placed["Fpz"][1] > 0.7 > -0.7 > placed["Oz"][1]
    assert placed["T8"][0] > 0.7 > -0.7 > placed["T7"][0]
    assert "EEG 5" not in placed
    assert sites(["B7", "C3", "D12"]) == {}


def test_a_strip_puts_each_state_at_its_time(states_study):
    table = pd.DataFrame(
        {
            "subject": "a",
            "recording": "r",
            "onset_s": [0, 10, 30],
            "duration_s": 10,
            "state": ["calm", None, "asleep"],
            "predicted_state": ["calm", "calm", "drowsy"],
            "alarm": False,
        }
    )
    entry = changed(entry_of(states_study, "fuzzy"), subjects={"a": {"balanced_accuracy": 0.5}})
    (timeline,) = subject_timelines(replace(entry, predictions=lambda _: table))
    calm, drowsy, asleep = state_colours(entry.result.states).values()
    assert timeline.labelled == {calm: "M0 0h100", asleep: "M300 0h100"}
    assert timeline.predicted == {calm: "M0 0h200", drowsy: "M300 0h100"}

    subjects = {f"s{number}": {"balanced_accuracy": number / 150} for number in range(150)}
    many = pd.concat(table.assign(subject=who) for who in subjects)
    shown = subject_timelines(
        replace(changed(entry, subjects=subjects), predictions=lambda _: many)
    )
    assert (len(shown), shown[0].subject, shown[-1].subject) == (MAX_TIMELINES, "s149", "s0")


def test_names_keep_their_ends_and_their_script():
    assert re.fullmatch("par.*….*-017", legible("participant-number-017", 12))
    assert len(legible("W" * 50, 12)) < 8 < len(legible("n" * 50, 12))
    assert legible("Сонный\nθ é", 20) == "Сонный θ é"


@given(st.lists(st.text(max_size=30), unique=True, max_size=8))
def test_labels_differ_and_hold_no_control_character(names):
    labels = list(legible_names(names, 12, "state").values())
    assert len(set(labels)) == len(names)
    assert all(label.isprintable() for label in labels)


# Machado, Oliveira and Fernandes 2009, at full severity, on linear RGB.
_DICHROMATS = [
    [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
]


def least_difference(colours):
    """Between any two, in sRGB, for any of the three kinds of dichromat."""
    linear = (np.array([list(bytes.fromhex(colour[1:])) for colour in colours]) / 255) ** 2.2
    seen = np.clip(linear @ np.transpose(_DICHROMATS, (0, 2, 1)), 0, 1) ** (1 / 2.2)
    first, second = np.triu_indices(len(colours), 1)
    return np.linalg.norm(seen[:, first] - seen[:, second], axis=-1).min()


@pytest.mark.parametrize("count", [2, 3, 4, 10])
def test_colour_blind_readers_tell_the_states_apart(count):
    assert least_difference(["#d62728", "#2ca02c"]) < 0.15  # The usual red and green fail.
    assert least_difference(list(state_colours("abcdefghij"[:count]).values())) > 0.15
