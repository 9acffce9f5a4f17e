"""`help()` explains every argument of the promised names, and its examples run."""

import doctest
import inspect
import pydoc

import pytest

import wakeful
import wakeful.models
from tests.studies import computed_study
from wakeful.inference.api import Model
from wakeful.inference.streaming import Stream
from wakeful.study.api import StudyView

PROMISED = [
    getattr(module, name) for module in (wakeful, wakeful.models) for name in module.__all__
]
OWN_METHODS = [
    method
    for owner in (*PROMISED, Model, Stream, StudyView)
    if inspect.isclass(owner)
    for name, method in inspect.getmembers(owner, inspect.isfunction)
    if not name.startswith("_") and method.__module__.startswith("wakeful")
]
WITH_ARGUMENTS = [each for each in PROMISED if each is not wakeful.WakefulError]


@pytest.mark.parametrize(
    "each", [*WITH_ARGUMENTS, *dict.fromkeys(OWN_METHODS)], ids=lambda each: each.__qualname__
)
def test_every_argument_is_explained(each):
    text, signature = inspect.getdoc(each), inspect.signature(each)
    described = {
        name.strip()
        for line in text.splitlines()
        if " : " in line
        for name in line.split(" : ")[0].split(",")
    }
    assert set(signature.parameters) - {"self"} <= described
    assert ".md" not in text and "FieldInfo" not in pydoc.render_doc(each)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return computed_study(tmp_path_factory.mktemp("examples"))


@pytest.mark.xdist_group("docstrings")
@pytest.mark.parametrize("each", PROMISED, ids=lambda each: each.__name__)
def test_the_examples_run(each, study, monkeypatch):
    monkeypatch.chdir(study.root)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for example in doctest.DocTestFinder().find(each, globs={}):
        runner.run(example)
    assert runner.tries > 0 and runner.failures == 0


def test_dir_lists_the_estimators():
    assert set(dir(wakeful.models)) == set(wakeful.models.__all__)
