import itertools
import shutil

import pytest

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    pytest.importorskip("bokeh")
    playwright = pytest.importorskip("playwright.sync_api")
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if program is None:
        pytest.skip("there is no chromium on PATH to open the explorer in")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a result's explorer with the network off. Any error or request fails the test."""
    context = browser.new_context(offline=True, viewport={"width": 1300, "height": 1100})
    complaints, numbers = [], itertools.count()
    context.on("weberror", lambda error: complaints.append(error.error))
    context.on("console", lambda line: line.type == "error" and complaints.append(line.text))
    context.on("request", lambda each: each.url.startswith("file:") or complaints.append(each.url))

    def visit(result, *, in_notebook=False):
        explorer, file = result.explorer(), tmp_path / f"{next(numbers)}.html"
        if in_notebook:
            file.write_text(f"<meta charset=utf-8>{explorer._repr_html_()}", encoding="utf-8")
        else:
            explorer.save(file)
        page = context.new_page()
        page.goto(file.as_uri())
        shown = page.frames[-1] if in_notebook else page
        shown.wait_for_selector("body.ready")
        return shown

    yield visit
    context.close()
    assert not complaints
