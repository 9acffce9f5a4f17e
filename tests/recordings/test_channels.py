import pytest
from hypothesis import given
from hypothesis import strategies as st

from wakeful.recordings.channels.names import canonical_name, name_channels, types_by_name

NAMES = {
    "Fp1": ["EEG Fp1-REF", "FP1", "Fp1-A1", "fp1.", "EEG FP1-LE", "Fp1:M2", "EEG.FP1", " Fp1\0"],
    "FC5": ["Fc5."],
    "C3": [
        "C3-A1",
        "C3A2",
        "C3_M2",
        "C3 - A1A2",
        "C3-(A1+A2)/2",
        "C3-AVG",
        "EEG C3-LER",
        "EEG (C3-A1)",
        "PSG_C3",
        "C3 (uV)",
    ],
    "T7": ["T3", "EEG T3-Ref"],
    "P8": ["T6"],
    "Fpz-Cz": ["EEG Fpz-Cz", "FPZ-CZ"],
    "T7-P7": ["T3-T5"],
    "FCC3h": ["fcc3H"],
    "POz": ["Poz."],
    "CB1": ["Cb1"],
    "A2": ["EEG A2-A1"],
    "ECG": ["ECG ECG", "EKG"],
    "EEG 001": ["EEG  001"],
}
TYPES = {
    "eeg": ["EEG Fpz-Cz", "O1-Ref", "EEG(sec)", "T9", "CB2"],
    "eog": ["VEOG", "HEOL", "EOG horizontal", "LOC-A2", "E1-M2", "EEG EOG1-REF"],
    "ecg": ["ECG ECG", "EEG EKG1-REF"],
    "emg": ["EMG submental", "Chin1-Chin2"],
    "reference": ["A1", "M2", "EEG A2-A1", "REF"],
    "trigger": ["Status", "STI 014", "tRigGer"],
    "hypnogram": ["Hypnogram", "Sleep stage"],
    "misc": ["SpO2", "vehicle position", "Resp oro-nasal", "BIP7", "EXG1", "CQ_O1", "PERCLOS"],
}


@pytest.mark.parametrize("name", NAMES)
def test_canonical_names(name):
    assert {canonical_name(spelling) for spelling in [name, *NAMES[name]]} == {name}


@pytest.mark.parametrize("kind", TYPES)
def test_types(kind):
    assert types_by_name(TYPES[kind]) == [kind] * len(TYPES[kind])


@pytest.mark.parametrize("letter", ["A", "E", ""])
def test_numbered_caps_are_eeg_throughout(letter):
    assert set(types_by_name([*(f"{letter}{i}" for i in range(1, 33)), "Cz"])) == {"eeg"}


def test_a_repeat_is_numbered_and_the_rightful_owner_keeps_the_name():
    assert name_channels(["T3", "T7", "F1", "f1", ""]) == [
        "T7 (2)",
        "T7",
        "F1",
        "F1 (2)",
        "channel 5",
    ]


@given(
    st.lists(
        st.sampled_from(["a", "A", "a (2)", "", "channel 1", "T3", "T7"]) | st.text("aA (2)-.\0ß")
    )
)
def test_names_are_always_unique(labels):
    assert len({name.casefold() for name in name_channels(labels)}) == len(labels)


def test_one_site_under_several_references_keeps_them():
    assert name_channels(["C3-M2", "C3", "C4-M1", "C4-M2"]) == ["C3-M2", "C3", "C4", "C4-M2"]
