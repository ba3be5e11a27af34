import pytest

from tests.console.clicks import console_page
from tests.support.browser import chromium


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def page(browser, service):
    with console_page(browser, service.url) as opened:
        yield opened
