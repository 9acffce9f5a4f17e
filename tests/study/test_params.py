import pytest
from hypothesis import given
from hypothesis import strategies as st
from ruamel.yaml import YAML

from wakeful.errors import WakefulError
from wakeful.study import params_file
from wakeful.study.creation import create_study, params_text, presets
from wakeful.study.params_file import load_params, parse_params
from wakeful.study.paths import Study

CLEAN = """\
labels:
  map: {W: éveillé, 007: drowsy}
signal:
  highpass_hz: 0.5  # Hz
features:
  bands: {kind: band_energy}
experiments:
  rules:
    features: bands
    model: {kind: fuzzy_rules, n_runs: 3}
    protocol: grouped_kfold
"""
UNTIDY = """\
format_version: "1"
Labels:
  MAP: {" w": Éveillé, 007: Drowsy}

Windows:
Signal:
  Highpass Hz: 0,5  # Hz
FEATURES:
  bands: {Kind: Band_Energy}
Experiments :
  rules:
    Features: Bands
    Model: {KIND: Fuzzy-Rules, N_Runs: "3"}
    Protocol: Grouped KFold
"""


@pytest.fixture(scope="module")
def parse(tmp_path_factory):
    path = tmp_path_factory.mktemp("params") / "params.yaml"

    def parse(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return parse_params(path)[0]

    return parse


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("text", [CLEAN, UNTIDY.replace("\n", "\r\n")])
def test_params_read_alike_however_saved(parse, text, encoding):
    params = parse(text, encoding)
    assert params == parse(CLEAN)
    assert params.labels.map["w"] == "éveillé"
    assert params.experiments["rules"].model.options == {"n_runs": 3}


def test_an_untidy_file_is_saved_again_for_dvc_with_its_comments(tmp_path):
    study = create_study(tmp_path)
    study.params.write_text(UNTIDY, encoding="utf-16")
    before = load_params(study, tidy=True)
    assert YAML().load(study.params)["experiments"]["rules"]["features"] == "bands"
    assert "highpass_hz: 0.5  # Hz" in study.params.read_text(encoding="utf-8")
    assert (study.local / "params-as-saved.yaml").read_text(encoding="utf-16") == UNTIDY
    assert load_params(study) == before


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "highpass_hz",
            "hihgpass_hz",
            r"line 4, signal.hihgpass_hz: .* Did you mean 'highpass_hz'",
        ),
        ("experiments", "experimnets", r"line 7, .* Did you mean 'experiments'"),
        ("n_runs", "n_run", r"line 10, .* Did you mean 'n_runs'"),
        (
            "n_runs: 3",
            "n_runs: 0",
            r"line 10, .*n_runs should be greater than or equal to 1; got 0",
        ),
        ("fuzzy_rules", "fuzy_rules", "Did you mean 'fuzzy_rules'"),
        ("band_energy", "band_enrgy", "Did you mean 'band_energy'"),
        ("grouped_kfold", "group_kfold", r"line 11, .* Did you mean 'grouped_kfold'"),
        ("features: bands", "features: band", "Did you mean 'bands'"),
        ("    features: bands\n", "", "features is missing"),
        ("highpass_hz: 0.5", "notch_hz: 50,60", "line 4, signal.notch_hz"),
        ("highpass_hz: 0.5", "highpass_hz: 1,000", "line 4, signal.highpass_hz"),
        ("highpass_hz: 0.5", "highpass_hz: .nan", "line 4, signal.highpass_hz"),
        ("  highpass", "\thighpass", "line 4: it is not valid YAML"),
        ("signal:", "labels: {}\nsignal:", "line 3, labels: it is given twice"),
        ("  rules:", "  $(reboot):", "cannot be a name"),
        (
            "{kind: fuzzy_rules, n_runs: 3}",
            "tangent_space",
            "needs a feature set of kind covariance",
        ),
        ("labels:", "format_version: 2\nnovelty: 1\nlabels:", "format version 2.* Upgrade"),
        ("grouped_kfold", "[" * 3000 + "]" * 3000, "levels"),
        ("{W: éveillé, 007: drowsy}", "&loop {a: *loop}", "levels"),
        ("0.5", "!!python/object/apply:os.getcwd []", "highpass_hz"),
        (CLEAN, "", "it should hold blocks|empty"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_is_named_with_its_line_and_fix(parse, old, new, message):
    with pytest.raises(WakefulError, match=f"params.yaml.*({message})"):
        parse(CLEAN.replace(old, new))


def test_the_study_s_name_may_have_accents_but_no_quote(parse):
    assert parse(CLEAN + "name: Étude de nuit").name == "Étude de nuit"
    with pytest.raises(WakefulError, match="cannot be the name"):
        parse(CLEAN + "name: it's")


def test_experiments_can_share_settings_through_anchors(parse):
    params = parse(
        CLEAN.replace("  rules:", "  rules: &rules") + "  svm: {<<: *rules, model: linear_svm}\n"
    )
    svm = params.experiments["svm"]
    assert (svm.model.kind, svm.protocol.kind) == ("linear_svm", "grouped_kfold")


@given(st.integers(0, len(CLEAN)), st.integers(0, 12), st.text("[]{}:-&*!?,'\" \n1a", max_size=4))
def test_a_mangled_file_gives_params_or_a_message(parse, start, length, inserted):
    try:
        assert parse(CLEAN[:start] + inserted + CLEAN[start + length :]).experiments
    except WakefulError as error:
        assert "params.yaml" in str(error)


@pytest.mark.parametrize("preset", presets())
def test_every_preset_is_valid_and_tidy(tmp_path, preset):
    text = params_text(preset, "study")
    study = Study(tmp_path)
    study.params.write_text(text, encoding="utf-8")
    params, tidied = parse_params(study.params)
    assert tidied == text
    assert load_params(study) == params == load_params(study)  # The second is from the note.


def test_a_keyword_is_suggested_however_the_suggestion_is_worded(tmp_path, monkeypatch):
    monkeypatch.setattr(params_file, "suggest", lambda word, known: "Try another.")
    text = "features: {f: band_energy}\nexperiments: {e: {features: f, model: logistic, %s}}"
    for protocol, advice in (("group_kfold", "Try another."), ("zzz", "Correct the value.")):
        (tmp_path / "params.yaml").write_text(text % f"protocol: {protocol}")
        with pytest.raises(WakefulError, match=advice):
            parse_params(tmp_path / "params.yaml")
