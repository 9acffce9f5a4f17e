"""`Model.stream` gives the rows of `predict`, however the signal is divided."""

import numpy as np
import pandas as pd
import pytest

import wakeful
from benchmarks.damage import Signal
from tests.inference.trained import GROUP
from wakeful.errors import WakefulError

pytestmark = [GROUP, pytest.mark.filterwarnings("ignore::UserWarning")]


@pytest.mark.parametrize("name", ["rules", "rules_in_time"])
@pytest.mark.parametrize("seed", range(2))
def test_the_pushes_joined_are_the_rows_of_predict(trained, name, seed):
    model, signal = wakeful.load_model(trained.path(name)), Signal.read(trained.file)
    stream = model.stream([each.original_name for each in signal.channels], signal.rate_hz)
    cuts = np.sort(np.random.default_rng(seed).integers(0, signal.samples.shape[1], 200**seed))
    tables = [stream.push(part) for part in np.split(signal.samples, cuts, axis=1)]
    expected = model.predict(trained.file)
    assert expected["alarm"].any()
    pd.testing.assert_frame_equal(pd.concat(tables, ignore_index=True), expected, atol=1e-5)


def test_mistakes_are_refused(trained):
    model, signal = wakeful.load_model(trained.path("rules")), Signal.read(trained.file)
    names = [each.name for each in signal.channels]
    with pytest.raises(WakefulError, match="one for each channel"):
        model.stream(names, signal.rate_hz).push(signal.samples.T)
    for rate in (0, "100", float("nan")):
        with pytest.raises(WakefulError, match="rate_hz: give"):
            model.stream(names, rate)
    with pytest.raises(WakefulError, match="needs the future"):
        wakeful.load_model(trained.path("whole")).stream(names, signal.rate_hz)
