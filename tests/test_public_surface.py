"""The names that are promised, and that the docs teach no others."""

import re
from pathlib import Path

import wakeful
import wakeful.models

ROOT = Path(__file__).parents[1]
PROMISED = {
    "wakeful": {"WakefulError", "load_model", "open_study"},
    "wakeful.models": {
        "FuzzyRuleClassifier",
        "RadialImplicativeClassifier",
        "SONFINRegressor",
        "SpectralRegression",
        "TunedRuleClassifier",
        "load_estimator",
        "save_estimator",
    },
}


def test_the_promised_names_exist_and_no_others_are_added():
    for module in (wakeful, wakeful.models):
        assert set(module.__all__) == PROMISED[module.__name__]
        assert all(callable(getattr(module, name)) for name in module.__all__)


def test_docs_and_examples_show_every_promised_name_and_import_no_other():
    pages = [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("examples/*.py")]
    text = "\n".join(page.read_text("utf-8") for page in pages)
    assert set().union(*PROMISED.values()) <= set(re.findall(r"\w+", text))
    imports = re.findall(r"(?m)^from (wakeful\S*) import (.+)", text)
    assert imports
    for module, names in imports:
        assert set(names.split(", ")) <= PROMISED.get(module, set()), module
