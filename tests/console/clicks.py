"""What a person does in the console: they find a box by its label, and a button or a link by its words."""

import json
import os
import re
import subprocess
from contextlib import contextmanager

from axe_playwright_python.sync_playwright import Axe

from tests.support.browser import watched_page

# Drawing takes seconds, so a test's page looks out for its charts only once `chart` asks for one.
_CHARTS_ON_DEMAND = """{
  const [observe, waiting] = [IntersectionObserver.prototype.observe, []];
  IntersectionObserver.prototype.observe = function (place) { waiting.push(() => observe.call(this, place)); };
  window.watchAll = () => waiting.splice(0).forEach((watch) => watch());
}"""


@contextmanager
def console_page(browser, origin, **options):
    with watched_page(browser, origin, **options) as page:
        page.add_init_script(_CHARTS_ON_DEMAND)
        yield page


def page_of(scope):
    return getattr(scope, "page", scope)


def settle(scope):
    page_of(scope).locator("[aria-busy]").wait_for(state="detached")


def part(scope, name):
    return scope.get_by_role("group", name=name, exact=True)


def fill(scope, boxes):
    for label, value in boxes.items():
        box = scope.get_by_label(label, exact=True).filter(visible=True)
        if box.evaluate("box => box.tagName") == "SELECT":
            box.select_option(label=value)
        else:
            box.fill(value)
        settle(scope)


def change(scope, name):
    """Press a button that changes the form in place."""
    scope.get_by_role("button", name=name, exact=True).click()
    settle(scope)


def press(scope, name):
    with page_of(scope).expect_navigation():
        scope.get_by_role("button", name=name, exact=True).click()


def follow(scope, name):
    with page_of(scope).expect_navigation():
        scope.get_by_role("link", name=name, exact=True).first.click()


def go(page, section):
    follow(page.get_by_role("navigation", name="Sections"), section)


def choose_file(page, file):
    page.get_by_label("File", exact=True).set_input_files(file)
    settle(page)


def tile(page, label):
    return page.locator(f".tiles div:has(dt:text-is('{label}')) .value").inner_text()


def chart(page, title):
    """Charts are fetched once they are in view."""
    page.locator("[data-charts], #charts").wait_for()
    page.evaluate("window.watchAll?.(); document.querySelector('[data-charts]')?.scrollIntoView()")
    page.get_by_role("img", name=title, exact=True).wait_for()


def check(page):
    """The page has no serious fault of accessibility, and fits a telephone."""
    # The rules on landmarks and the like are minor at worst, and take half the time.
    options = {"runOnly": ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa"], "resultTypes": ["violations"]}
    violations = Axe().run(page, options=options).response["violations"]
    assert [(each["id"], each["nodes"][0]["html"]) for each in violations] == [], page.url
    size = page.viewport_size
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") == 390, page.url
    page.set_viewport_size(size)


def run_curl(page, **environment):
    command, env = page.inner_text("#curl"), os.environ | {"no_proxy": "*"} | environment
    return json.loads(subprocess.run(["sh", "-c", command], env=env, capture_output=True, check=True).stdout)


def formula_url(page):
    """What a spreadsheet would join, but for the cell that holds the key."""
    pieces = re.fullmatch(r'=NUMBERVALUE\(WEBSERVICE\((.*?)(&\$A\$1)?\),"\."\)', page.inner_text("#formula"))[1]
    literals = re.findall(r'"([^"]*)"', pieces)
    assert max(map(len, literals)) <= 255
    return "".join(literals)
