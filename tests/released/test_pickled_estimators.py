"""Users' own pickle and joblib files name the modules of the release that wrote them."""

import io
import pickle

import pytest

import wakeful.models


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("_fuzzy_rules", "FuzzyRuleClassifier"),
        ("_radial_rules", "RadialImplicativeClassifier"),
        ("_sonfin", "SONFINRegressor"),
        ("_spectral_regression", "SpectralRegression"),
        ("_tuned_rules", "TunedRuleClassifier"),
    ],
)
def test_the_module_paths_of_0_1_0_still_lead_to_the_estimators(module, name):
    found = pickle.Unpickler(io.BytesIO()).find_class(f"wakeful.models.{module}", name)
    assert found is getattr(wakeful.models, name)
