"""Kernel spectral regression on 100,000 windows: its memory, and what the approximation costs."""

import tracemalloc
from collections.abc import Iterator

import numpy as np
from sklearn.datasets import make_classification
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from benchmarks.measure import Row, seconds, show
from wakeful.models import SpectralRegression


def run() -> Iterator[Row]:
    X, y = make_classification(
        105_000, 100, n_informative=10, n_redundant=90, n_classes=5, random_state=0
    )
    train, test = slice(5000, None), slice(5000)

    def accuracy(model: SpectralRegression, rows: slice) -> float:
        classifier = LinearDiscriminantAnalysis().fit(model.transform(X[rows]), y[rows])
        return float(np.mean(classifier.predict(model.transform(X[test])) == y[test]))

    model = SpectralRegression(kernel="rbf", random_state=0)
    tracemalloc.start()
    time = seconds(lambda: model.fit(X[train], y[train]).transform(X[train]), repeats=1)
    peak = (tracemalloc.get_traced_memory()[1] + X.nbytes) / 1e9
    tracemalloc.stop()
    yield Row(
        "Kernel spectral regression on 100,000 simulated windows × 100",
        f"{peak:.2f} GB of arrays with the input, {time:.0f} s; the full kernel would be 80 GB",
        "under 2 GB",
        peak < 2,
    )

    few = slice(5000, 8000)
    exact = accuracy(SpectralRegression(kernel="rbf").fit(X[few], y[few]), few)
    approximate = accuracy(model, few)
    yield Row(
        "Accuracy of LDA on that projection",
        f"{approximate:.3f}; {exact:.3f} with the exact kernel on 3,000 of the windows",
        "no lower than the exact kernel's",
        approximate >= exact,
    )


if __name__ == "__main__":
    show(run())
