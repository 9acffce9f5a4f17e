from math import log

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import entropy
from sklearn.metrics import davies_bouldin_score, mutual_info_score

from wakeful.errors import WakefulError
from wakeful.models.selection.packet_basis import (
    davies_bouldin,
    energy_entropy,
    fuzzy_information,
    histogram_information,
    packet_band,
    select_basis,
)

SUPERVISED = ["fuzzy_mi", "histogram_mi", "davies_bouldin"]


def tree(depth, channels=("Cz",)):
    return [
        f"packet {j}.{k} ({64 * k / 2**j:g}-{64 * (k + 1) / 2**j:g} Hz) at {channel}"
        for channel in channels
        for j in range(depth + 1)
        for k in range(2**j)
    ]


@given(
    depth=st.integers(0, 5),
    n_states=st.integers(2, 5),
    criterion=st.sampled_from([*SUPERVISED, "shannon"]),
    seed=st.integers(0, 2**32 - 1),
)
def test_a_basis_tiles_each_channels_spectrum(depth, n_states, criterion, seed):
    random = np.random.default_rng(seed)
    names = random.permutation(tree(depth, ["Cz", "EOG at left"])).tolist()
    X = random.normal(size=(20, len(names))).round() * (random.random(len(names)) < 0.8)
    basis = select_basis(X, np.arange(20) % n_states, names, criterion)
    for channel in (" at Cz", " at EOG at left"):
        lows, highs = zip(*(packet_band(n) for n in basis if n.endswith(channel)), strict=True)
        assert (*lows, 64) == (0, *highs)


@pytest.mark.parametrize("n_states", [2, 3, 5])
@pytest.mark.parametrize("criterion", SUPERVISED)
def test_the_node_that_tells_the_states_apart_is_chosen(criterion, n_states):
    names, states = tree(4), np.arange(600) % n_states
    X = np.random.default_rng(0).normal(size=(600, len(names)))
    for name, effect in {"2.1": 1.5, "1.0": 0.7, "1.1": 1.0, "3.7": 0.5}.items():
        X[:, [full.split()[1] for full in names].index(name)] += effect * states
    assert select_basis(X, states, names, criterion)[-2:] == [
        "packet 2.1 (16-32 Hz) at Cz",
        "packet 1.1 (32-64 Hz) at Cz",
    ]


@pytest.mark.parametrize("criterion", [*SUPERVISED, "shannon"])
def test_a_flat_channel_gives_its_root_alone(criterion):
    assert select_basis(np.full((6, 7), -12.0), [0, 1] * 3, tree(2), criterion) == tree(0)


def test_fuzzy_information_by_hand():
    # The means are -2 and 2. A value at ±1 is 1 and 3 from them; one at ±3 is 1 and 5.
    own = (1 / (1 + 3 ** (-2 / 0.52)) + 1 / (1 + 5 ** (-2 / 0.52))) / 2
    expected = 1 + (own * log(own) + (1 - own) * log(1 - own)) / log(2)
    found = fuzzy_information(np.array([-3.0, -1.0, 1.0, 3.0]), np.array([0, 0, 1, 1]))
    assert found == pytest.approx(expected)


def test_fuzzy_information_runs_from_0_to_1():
    states = np.array([0, 0, 1, 1])
    assert fuzzy_information(np.array([0.0, 1.0, 0.0, 1.0]), states) == pytest.approx(0)
    assert fuzzy_information(np.array([0.0, 0.0, 1.0, 1.0]), states) == pytest.approx(1)


def test_histogram_information_and_davies_bouldin_match_scikit_learn():
    states = np.arange(128) % 3
    values = np.random.default_rng(0).normal(size=128) + states
    bins = np.minimum(8 * (values - values.min()) // np.ptp(values), 7).astype(int)
    expected = mutual_info_score(bins, states) / entropy(np.bincount(bins))
    assert histogram_information(values, states) == pytest.approx(expected)
    expected = davies_bouldin_score(values[:, None], states)
    assert davies_bouldin(values, states) == pytest.approx(expected)


def test_energy_entropy_by_hand():
    found = energy_entropy(np.log10([[2.0, 3.0, 1.0]]), np.array([0, 1, 1]))
    np.testing.assert_allclose(found, [0, -0.75 * log(0.75), -0.25 * log(0.25)])


def test_a_band_is_read_from_its_name():
    assert packet_band("packet 7.13 (12.6953-13.6719 Hz) at Fpz-Cz") == (12.6953, 13.6719)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"names": [*tree(1)[:2], "theta at Cz"]}, "'theta at Cz' is not a wavelet-packet"),
        ({"names": [*tree(1)[:2], "packet 1.2 (0-1 Hz) at Cz"]}, "not a wavelet-packet"),
        ({"names": tree(2)}, "a name for each column"),
        ({"y": ["calm"] * 4}, "at least two states"),
        ({"X": np.full((4, 3), -np.inf)}, r"packet 0\.0.*infinite"),
        ({"criterion": "fuzzy"}, "Did you mean 'fuzzy_mi'"),
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises(WakefulError, match=message):
        select_basis(**{"X": np.eye(4, 3), "y": [0, 0, 1, 1], "names": tree(1), **change})
