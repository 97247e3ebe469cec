"""Opens pages in headless Chromium, and reads what they show.

A test module takes the fixtures with `chromium, show = browser.chromium, browser.show`.
"""

import shutil

import pytest

DESKTOP = {"width": 1280, "height": 900}
PHONE = {"width": 360, "height": 740}
_FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
_DRAWN = "[...document.querySelectorAll('.plot')].every(p => !p.clientWidth || p.layout?.width === p.clientWidth)"


class Report:
    """An open report. `problems` gathers console errors, dialogs, and requests for anything but the file itself."""

    def __init__(self, browser, path, viewport=DESKTOP):
        self.page = browser.new_page(viewport=viewport, offline=True, timezone_id="Pacific/Auckland")
        self.problems = []
        own = (path.as_uri(), "data:", "blob:")
        self.page.on("console", lambda m: m.type in ("error", "warning") and self.problems.append(m.text))
        self.page.on("pageerror", lambda error: self.problems.append(str(error)))
        self.page.on("dialog", lambda dialog: (self.problems.append(dialog.message), dialog.dismiss()))
        self.page.on("request", lambda r: r.url.startswith(own) or self.problems.append(r.url))
        self.page.goto(path.as_uri())
        self.settle()

    def settle(self):
        """Wait until every visible chart is drawn at its width."""
        # `wait_for_function` needs eval, which the page's security policy forbids.
        self.page.evaluate(
            f"""async () => {{
                for (let frame = 0; frame < 600; frame++) {{
                    await new Promise(requestAnimationFrame);
                    if ({_DRAWN}) return;
                }}
                throw new Error("a chart was never drawn");
            }}"""
        )

    def resize(self, viewport):
        self.page.set_viewport_size(viewport)
        self.settle()

    def texts(self, selector):
        return [text.strip() for text in self.page.locator(selector).all_text_contents()]

    def plot(self, title):
        """The visible chart of that title."""
        return self.page.get_by_role("img", name=title, exact=True)

    def traces(self, title):
        """What Plotly holds for the visible chart of that title, by the trace's name."""
        return {trace.get("name"): trace for trace in self.plot(title).evaluate("plot => plot.data")}

    def rows(self, title):
        """The cells of the table of that title, folded or not, in the views that are picked."""
        table = self.page.locator(f'table[aria-label="{title}"]:not([hidden] *)')
        return table.evaluate("t => [...t.tBodies[0].rows].map(row => [...row.cells].map(c => c.textContent))")

    def options(self, picker):
        return self.texts(f'select[aria-label="{picker}"] option')

    def pick(self, picker, part):
        """Choose the first option whose label holds `part`, and give its label."""
        label = next(label for label in self.options(picker) if part in label)
        self.page.select_option(f'select[aria-label="{picker}"]', label=label)
        self.settle()
        return label

    def scrolls_sideways(self):
        return self.page.evaluate("document.documentElement.scrollWidth > document.documentElement.clientWidth")


@pytest.fixture(scope="module")
def chromium():
    api = pytest.importorskip("playwright.sync_api", reason="needs the playwright package")
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("needs Chromium on PATH")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_FLAGS)
        yield browser
        browser.close()


@pytest.fixture
def show(chromium, tmp_path):
    """Open HTML as a file. The test fails if the page logs an error or asks for anything else."""
    reports = []

    def show(html, viewport=DESKTOP):
        path = tmp_path / f"page-{len(reports)}.html"
        path.write_text(html, encoding="utf-8")
        reports.append(Report(chromium, path, viewport))
        return reports[-1]

    yield show
    for report in reports:
        report.page.close()
    assert [problem for report in reports for problem in report.problems] == []
