import io
from pathlib import Path

import pytest
from pypdf import PdfReader

from tests.report.browsers import Chromium, Firefox

SHOWN = "(selector => [...document.querySelectorAll(selector)].filter(one => one.checkVisibility()))"
CARD = f"(title => {SHOWN}('.card').find(card => card.firstElementChild.textContent === title))"
DRAWN = """(start) => new Promise(done => {
    const look = () => document.body.dataset.drawn?.startsWith(start) ? done() : setTimeout(look, 20);
    look();
})"""


class Report:
    """A report in a browser. Each step checks that every chart in view is drawn, with no error and no request."""

    def __init__(self, browser, path, link, width):
        assert path.stat().st_size < 10e6
        self.browser, self.call, self.path, self.width = browser, browser.call, path, width
        self.load(link)

    def load(self, link):
        """Open the file afresh, at a link such as ``#options/lseg``."""
        self.browser.faults.clear()
        self.browser.load(self.path.as_uri() + link, self.width)
        return self.settle(link[1:].split("/")[0])

    def settle(self, tab, rater=""):
        self.call(DRAWN, f"{tab} {rater}".strip())
        assert all(self.each(".chart", "one.querySelector('.trace, .hm') !== null")) and not self.browser.faults
        assert self.call("() => document.documentElement.scrollWidth") <= self.width
        (shown,) = self.each("section", "one.id")
        assert shown == tab or not tab
        return self

    def each(self, selector, expression="one.innerText"):
        """The value of an expression in ``one``, for each element in view."""
        return self.call(f"selector => {SHOWN}(selector).map(one => {expression})", selector)

    def text(self, selector="section"):
        return "\n".join(self.each(selector))

    def click(self, selector, text):
        self.call(f"(where, text) => {SHOWN}(where).find(one => one.innerText === text).click()", selector, text)

    def tabs(self):
        return self.call("() => [...document.querySelectorAll('section')].map(section => section.id)")

    def open(self, tab):
        self.call("tab => [...document.links].find(link => link.hash.split('/')[0] === '#' + tab).click()", tab)
        return self.settle(tab)

    def cards(self):
        """The text of each card on Tonight, by its title."""
        return dict(zip(self.each(".action h3"), self.each(".action"), strict=True))

    def rows(self, title):
        """The cells of the rows in view of the table that has this title. The first row has the headings."""
        cells = "filter(row => !row.hidden).map(row => [...row.cells].map(cell => cell.textContent))"
        return self.call(f"title => [...{CARD}(title).querySelectorAll('tr')].{cells}", title)

    def records(self, title):
        headings, *rows = self.rows(title)
        return [dict(zip(headings, row, strict=True)) for row in rows]

    def search(self, title, words):
        type_in = "box.value = words; box.dispatchEvent(new Event('input'))"
        self.call(f"(title, words) => {{ const box = {CARD}(title).querySelector('input'); {type_in} }}", title, words)
        return self.records(title)

    def sort(self, title, heading):
        find = f"[...{CARD}(title).querySelectorAll('th')].find(cell => cell.textContent === heading)"
        self.call(f"(title, heading) => {find}.click()", title, heading)
        return self.records(title)

    def printed(self, paper="A4"):
        """Each page's text without its spaces, which some versions of pypdf put inside words."""
        return ["".join(page.extract_text().split()) for page in PdfReader(io.BytesIO(self.browser.pdf(paper))).pages]


@pytest.fixture(scope="module", params=[Chromium, pytest.param(Firefox, marks=pytest.mark.slow)])
def show(request):
    """Opens a file, or the report of a project's newest date."""

    def report_of(source, link="", width=1280):
        path = source if isinstance(source, Path) else max((source.warehouse / "reports").glob("*.html"))
        return Report(browser, path, link, width)

    with request.param.started() as browser:
        yield report_of
