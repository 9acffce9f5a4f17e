"""A user's pickle from release 0.1.0 has that release's options and attributes, and no others."""

import json
import pickle
import re
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.base import clone

from wakeful.models._storage import decode_estimator, encode


def test_it_predicts_prints_clones_and_saves():
    with tarfile.open(Path(__file__).parents[1] / "released" / "0.1.0.tar.xz") as archive:
        files = (
            archive.extractfile(each)
            for each in archive
            if re.search(r"results/experiments/\w+/rules.json", each.name)
        )
        documents = [json.load(file)["estimator"] for file in files]
    assert len({document["class"] for document in documents}) == 4
    for document in documents:
        whole, bare = decode_estimator(document, ""), decode_estimator(document, "")
        for option in set(bare.get_params()) - set(document["options"]):
            delattr(bare, option)
        old = pickle.loads(pickle.dumps(bare))
        names = whole.feature_names_in_
        X = pd.DataFrame(np.random.default_rng(0).normal(1, 1, (50, len(names))), columns=names)
        np.testing.assert_array_equal(old.predict(X), whole.predict(X))
        assert str(old) == str(whole) and old.rules()[0].conditions[0].feature in str(old)
        assert clone(old).get_params() == whole.get_params()
        assert encode(old) == encode(whole)
