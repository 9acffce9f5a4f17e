"""The page that `wakeful ui` opens, in a real browser."""

import re
import shutil

import pytest

from tests.conftest import require
from tests.flows.background import ask, background, dead_address, wait_for
from wakeful.study.paths import Study
from wakeful.study.services.processes import free_port
from wakeful.study.stages.results import read_results, rules_of

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("tracking")]


@pytest.fixture(scope="module")
def served(tracked, tmp_path_factory):
    """The study, and the address that `wakeful ui` prints behind a proxy that is down."""
    folder = tmp_path_factory.mktemp("browser")
    study, log = Study(shutil.copytree(tracked.root, folder / "s", symlinks=True)), folder / "log"
    command = "wakeful", "ui", "--port", free_port()
    with (
        dead_address() as proxy,
        background(study.root, log, *command, HTTP_PROXY=f"http://{proxy}"),
    ):
        yield study, wait_for(lambda: re.search(r"MLflow is at (\S+)\n", log.read_text()), log)[1]


@pytest.fixture(scope="module")
def tab(served):
    require(chromium := shutil.which("chromium"), "Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 1600, "height": 1100})
        page.context.set_default_timeout(60_000)
        yield page


@pytest.fixture
def page(tab, served, tmp_path):
    tab.goto("about:blank")
    tab.goto(served[1])
    tab.get_by_text("2 matching runs").wait_for()
    tab.locator(".ag-row [col-id*='Run Name']").nth(1).wait_for()
    yield tab
    for number, each in enumerate(tab.context.pages):
        each.screenshot(path=tmp_path / f"{number}.png")
        if number:
            each.close()


def column(page, name):
    """The texts of a column of the table of runs, from the top."""
    cells = page.locator(f".ag-row [col-id*='{name}']").all()
    cells.sort(key=lambda cell: cell.bounding_box()["y"])
    return [cell.inner_text().rpartition("\n")[2] for cell in cells]


def follow(page, link):
    """MLflow opens the links above the table in a new tab."""
    with page.expect_popup() as opened:
        page.get_by_role("link", name=link, exact=True).click()
    return opened.value


def test_the_first_screen_ranks_the_experiments(page, served):
    results = sorted(read_results(served[0]), key=lambda it: -it.metrics["balanced_accuracy"])
    assert column(page, "Run Name") == [result.name for result in results]
    for name in ("balanced_accuracy", "ci_low", "ci_high", "unanswered", "n_subjects"):
        shown = [float(text) for text in column(page, name)]
        assert shown == pytest.approx([result.metrics[name] for result in results])
    assert column(page, "calibration") == ["none", "none"]


def test_the_assistant_is_off(page, served):
    assert page.get_by_text("MLflow Assistant").filter(visible=True).count() == 0
    assert page.locator("[data-assistant-ui]").filter(visible=True).count() == 0
    answer = ask(f"{served[1].partition('#')[0]}ajax-api/3.0/mlflow/assistant/config")
    assert answer.status_code == 404 and "assistant off" in answer.text


def test_folds_and_earlier_data_are_a_click_away(page):
    page = follow(page, "Earlier data and settings")
    page.get_by_text("4 matching runs").wait_for()
    page.set_viewport_size({"width": 2000, "height": 700})
    page.locator(".ag-row [col-id*='n_subjects']").nth(3).wait_for()
    assert column(page, "n_subjects") == ["4", "4", "3", "3"]
    page = follow(page, "Folds")
    page.get_by_text("10 matching runs").wait_for()
    assert sorted(column(page, "Run Name")) == ["fuzzy_rules", "linear_svm"]
    page.locator(".ag-row [col-id*='Run Name'] button").first.click()
    page.get_by_role("link", name="sim04").wait_for()
    assert sorted(column(page, "Run Name")[1:5]) == ["sim01", "sim02", "sim03", "sim04"]


def test_the_charts_are_drawn(page):
    page = follow(page, "Charts")
    for title in (
        "n_conditions vs. balanced_accuracy",
        "score_by_subject_sorted",
        "fitness_by_generation",
        "champion_score_by_subjects",
    ):
        card = page.locator("[data-testid='experiment-view-compare-runs-card']", has_text=title)
        card.locator(".scatterlayer .trace path").first.wait_for(state="attached")


def test_two_runs_are_compared(page):
    for row in (0, 1):
        page.locator(f".ag-row[row-index='{row}'] .ag-checkbox-input").check()
    page.get_by_role("button", name="Compare", exact=True).click()
    kinds = page.get_by_role("row").filter(has_text="model.kind").inner_text()
    assert "fuzzy_rules" in kinds and "linear_svm" in kinds


def test_a_rule_set_opens_in_the_table_and_as_a_file(page, served):
    rule = rules_of(served[0], "fuzzy_rules").splitlines()[0]
    page = follow(page, "Rules side by side")
    page.get_by_text(rule).wait_for()
    page.get_by_role("link", name="fuzzy_rules").first.click()
    page.get_by_role("tab", name="Artifacts").click()
    page.get_by_text("rules.txt", exact=True).click()
    page.get_by_text("coverage").first.wait_for()
    assert rule in page.inner_text("body")
