"""A real browser for the page's tests. A test file imports both fixtures."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=60_000)

# Keeps what the paper's latest picture is made of, and slows the pictures down to spare the processor.
WATCH_PAPER = """
window.requestAnimationFrame = (draw) => setTimeout(draw, 80);
for (const name of ["clearRect", "fillText", "moveTo", "lineTo", "beginPath", "stroke"]) {
  const real = CanvasRenderingContext2D.prototype[name];
  CanvasRenderingContext2D.prototype[name] = function (...values) {
    if (name === "clearRect") Object.assign(this.canvas, { texts: [], curves: {} });
    else if (name === "fillText") this.canvas.texts.push(values[0]);
    else if (name === "beginPath") this.points = [];
    else if (name === "stroke") this.canvas.curves[this.strokeStyle] = this.points;
    else this.points.push(values);
    return real.apply(this, values);
  };
}
"""
TRACE, ORIGINAL = "#15191f", "#2f9be0"


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome")
    if not (path := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("no Chromium or Chrome on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def page(browser):
    page = browser.new_page(viewport={"width": 1280, "height": 700})
    page.set_default_timeout(60_000)
    page.add_init_script(WATCH_PAPER)
    faults = []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: "Content Security" in message.text and faults.append(message.text))
    page.on("request", lambda request: request.url.startswith("http://127.0.0.1:") or faults.append(request.url))
    yield page
    page.close()
    assert faults == []


def paper_when(page, condition):
    for _ in range(600):
        paper = page.locator(".paper").first.evaluate("({ texts = [], curves = {} }) => ({ texts, curves })")
        if condition(paper):
            return paper
        page.wait_for_timeout(100)
    pytest.fail(f"The paper still shows {paper['texts']}")
