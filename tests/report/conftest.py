import shutil

import pytest
from playwright.sync_api import sync_playwright


class Report:
    """A report in a browser. Each step checks that every chart in view is drawn, with no error and no request."""

    def __init__(self, browser, path, width):
        assert path.stat().st_size < 10e6
        self.page, self.width, self.faults = (
            browser.new_page(viewport={"width": width, "height": 800}, offline=True),
            width,
            [],
        )
        self.page.on("console", lambda message: message.type == "error" and self.faults.append(message.text))
        self.page.on("request", lambda sent: sent.url.startswith(("file:", "data:")) or self.faults.append(sent.url))
        self.page.on("pageerror", lambda error: self.faults.append(error))
        self.page.on("dialog", lambda dialog: self.faults.append(dialog.dismiss()))
        self.page.goto(path.as_uri())
        self.settle("tonight")

    def settle(self, tab, provider=""):
        self.page.wait_for_selector(f'body[data-drawn^="{tab} {provider}"]', timeout=120_000)
        charts = self.page.locator(".chart:visible")
        assert not self.faults and charts.filter(has=self.page.locator(".trace, .hm")).count() == charts.count()
        assert self.page.evaluate("document.documentElement.scrollWidth") <= self.width
        assert self.page.locator("section:visible").get_attribute("id") == tab
        return self.page.locator(f"#{tab}")

    def open(self, tab):
        self.page.click(f'nav a[href="#{tab}"]')
        return self.settle(tab)

    def rows(self, title):
        """The cells of the table in view that has this title."""
        card = self.page.locator(".card:visible", has=self.page.locator(f'h3:text-is("{title}")'))
        return card.evaluate(
            "card => [...card.querySelectorAll('tr')].map(row => [...row.cells].map(c => c.innerText))"
        )[1:]


@pytest.fixture
def show():
    """Opens the report of a project's newest date. No flow can run afterwards, inside the browser's event loop."""
    if not (chromium := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("needs chromium or google-chrome on the PATH")
    started = []

    def report_of(project, width=1280):
        started.append(sync_playwright().start())
        path = max((project.warehouse / "reports").glob("*.html"))
        return Report(started[0].chromium.launch(executable_path=chromium), path, width)

    yield report_of
    for playwright in started:
        playwright.stop()
