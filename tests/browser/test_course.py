"""The course as a student and a lecturer use it: in the live page, and in the exported file."""

import numpy as np
import pytest
from playwright.sync_api import expect

from explorer.cli import main
from explorer.model import Explorer
from explorer.model.game import Position
from explorer.model.lessons import LESSONS
from explorer.plots.game import BOARDS
from explorer.plots.words import percent


@pytest.fixture(scope="module")
def exported(browser, tmp_path_factory):
    path = tmp_path_factory.mktemp("course") / "course.html"
    assert main(["export", "--course", str(path)]) == 0
    assert path.stat().st_size < 15e6
    return path


@pytest.fixture(params=["live", "file"])
def open_step(request, visitors):
    def open_at(key, **size):
        if request.param == "live":
            return request.getfixturevalue("visit")(f"lesson={key}", **size)
        student = visitors(**size)
        student.page.on("console", student.note_error)
        student.page.context.set_offline(True)
        student.page.goto(f"{request.getfixturevalue('exported').as_uri()}#{key}")
        return student

    return open_at


def is_at(student, key):
    student.says(".words h2", LESSONS[key].title)


def test_a_clicker_walks_the_whole_course_and_each_step_fits_the_screen(open_step):
    student = open_step(next(iter(LESSONS)))
    page = student.page
    for key, lesson in LESSONS.items():
        is_at(student, key)
        if lesson.question:
            expect(page.locator(".choices button")).to_have_count(len(lesson.choices))
            page.keyboard.press("PageDown")
            student.says(".verdict", lesson.answer)
        for name in lesson.plots:
            shown = ".matrix table" if name in BOARDS else f".plot-{name} .caption"
            expect(page.locator(shown).first, key).to_be_in_viewport(ratio=0.99)
        page.keyboard.press("PageDown")


def test_a_prediction_hides_the_answer_and_then_the_control_works(open_step):
    student = open_step("build-up")
    student.says(".plot-partial_sum", "x from 1 wave")
    expect(student.page.locator(".plot-amounts .caption")).to_be_hidden()
    expect(student.page.get_by_role("slider")).to_have_count(0)
    student.click("About 16")
    student.says(".verdict", "Not quite. The answer: About 5")
    expect(student.page.locator(".plot-amounts .caption")).to_be_visible()
    run = Explorer(lesson="build-up").run
    U, values, vectors = np.linalg.svd(run.trace.remainder(0))
    sums = np.cumsum((run.data @ U / values)[:, None] * vectors, axis=0)
    for key, count in (("ArrowRight", 2), ("End", 32), ("Home", 1)):
        student.press("controls", key)
        student.shows("computed", sums[count - 1])
    is_at(student, "build-up")


def test_buttons_switch_the_penalty(open_step):
    student = open_step("experiment2")
    for L in ("L0", "L1", "L2"):
        student.page.locator(".controls").get_by_text(L, exact=True).click()
        student.shows("computed", Explorer(L=L).run.result.x)


def test_the_game_can_be_won_and_lost(open_step):
    student = open_step("game")
    for pivots, verdict in (([(2, 2), (4, 4), (0, 0)], "win!"), ([(4, 0), (3, 2), (0, 4)], "lose")):
        position = Position()
        for row, col in pivots:
            student.click(f"row {row + 1}, column {col + 1}")
            position = position.after(row, col)
            student.says(".you p", percent(position.share_left))
        student.says(".match", f"You {verdict}")
        student.click("Start again")
        student.says(".match", "click pivot 1")


def test_presenting_leaves_plots_and_controls_in_large_type(open_step):
    student = open_step("stop", width=1920, height=1080)
    page, caption = student.page, student.page.locator(".plot-inequality .caption")
    expect(caption).to_be_visible()
    page.keyboard.press("p")
    expect(page.locator(".head")).to_be_hidden()
    expect(page.locator(".words .aside")).to_be_hidden()
    assert caption.evaluate("(one) => parseFloat(getComputedStyle(one).fontSize)") >= 28
    page.get_by_role("slider").press("ArrowLeft")  # even from the slider
    is_at(student, "probes")
    page.keyboard.press("p")
    expect(page.locator(".head")).to_be_visible()
    student.click("Enlarge")
    student.until(lambda: page.locator(".plot-probes").first.bounding_box()["width"] > 1900)


def test_a_phone_shows_a_step_in_one_column(open_step):
    student = open_step("filter", width=390, height=844)
    student.changes("computed", lambda: student.press("controls"))
    assert all(0 <= one["left"] < one["right"] <= 390 for one in student.plots())
    assert student.page.evaluate("document.documentElement.scrollWidth") <= 390


def test_one_button_starts_the_course_and_leads_back_to_it(visit):
    student = visit()
    student.click("Start the course")
    for key in [*LESSONS][1:3]:
        student.click("Next")
        is_at(student, key)
    student.click("Leave the course")
    student.says(".plot-picard", "Picard")
    student.click("Back to the course")
    is_at(student, "naive")
