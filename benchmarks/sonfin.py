"""SONFIN against scikit-learn's SVR: error on two public formulas, and time on many trials."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from sklearn.datasets import make_friedman1
from sklearn.linear_model import LinearRegression
from sklearn.metrics import root_mean_squared_error
from sklearn.svm import SVR

from benchmarks.measure import Row, seconds, show
from wakeful.models import SONFINRegressor

Problem = tuple[NDArray[np.float64], NDArray[np.float64]]


def mackey_glass() -> Problem:
    """1,000 rows of x(t-18), x(t-12), x(t-6) and x(t), each with x(t+6). The delay is 17."""
    per_unit = 10
    delay = 17 * per_unit
    values = [0.0] * delay + [1.2]
    for _ in range(1200 * per_unit):
        past = values[-1 - delay]
        values.append(values[-1] + (0.2 * past / (1 + past**10) - 0.1 * values[-1]) / per_unit)
    series = np.array(values[delay::per_unit])
    times = np.arange(118, 1118, dtype=np.intp)
    return series[times[:, None] + np.arange(-18, 1, 6)], series[times + 6]


def simulated_trials(n_trials: int) -> Problem:
    """Nine bins of a spectrum in dB, and a noisy reaction time, that follow a hidden drowsiness."""
    random = np.random.default_rng(0)
    drowsiness, gain = random.normal(size=(2, n_trials, 1))
    X = drowsiness * np.linspace(3, -1, 9) + 2 * gain + random.normal(0, 2, (n_trials, 9))
    return X, 0.5 + np.logaddexp(0, 2 * drowsiness[:, 0]) / 2 * random.lognormal(0, 0.3, n_trials)


def run() -> Iterator[Row]:
    problems = {
        "Mackey-Glass": mackey_glass(),
        "Friedman 1": make_friedman1(1000, 5, random_state=0),
    }
    model = SONFINRegressor(random_state=0)
    for name, (X, y) in problems.items():
        sonfin, svr, line = (
            root_mean_squared_error(y[500:], rival.fit(X[:500], y[:500]).predict(X[500:]))
            for rival in (model, SVR(), LinearRegression())
        )
        yield Row(
            f"SONFIN, RMSE on {name}",
            f"{sonfin:.3g} with {model.n_rules_} rules; SVR {svr:.3g}, linear {line:.3g}",
            "at most 1.5 × SVR's, 15 rules",
            sonfin <= 1.5 * svr and model.n_rules_ <= 15,
        )

    X, y = simulated_trials(29_000)
    machine = SVR()
    ours = seconds(lambda: model.fit(X[2000:], y[2000:]))
    theirs = seconds(lambda: machine.fit(X[2000:], y[2000:]), repeats=1)
    sonfin, svr = (root_mean_squared_error(y[:2000], m.predict(X[:2000])) for m in (model, machine))
    yield Row(
        "SONFIN, fitting 27,000 simulated trials × 9",
        f"{ours:.2f} s, {theirs / ours:.0f} × as fast as SVR; RMSE {sonfin:.3f} s, SVR {svr:.3f} s",
        "under 5 s, and faster than SVR",
        ours < min(5, theirs) and sonfin <= 1.5 * svr,
    )


if __name__ == "__main__":
    show(run())
