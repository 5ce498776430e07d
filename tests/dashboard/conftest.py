"""A real browser, in which any console error fails the test."""

import pytest
from playwright.sync_api import expect, sync_playwright

from ramsa_server.sessions.service import Service
from tests.dashboard.chromium import MISSING, find_chromium, launch
from tests.support.programs import require

expect.set_options(timeout=30_000)


# Not for the whole run: Playwright keeps an event loop going, which would get in other tests' way.
@pytest.fixture(scope="module")
def browser():
    require(find_chromium(), MISSING)
    with sync_playwright() as playwright:
        yield launch(playwright)


@pytest.fixture
def complaints():
    """What the browser has complained of. A test that expects something takes it out."""
    heard = []
    yield heard
    assert heard == []


@pytest.fixture
def page(browser, complaints):
    with browser.new_context(permissions=["clipboard-read", "clipboard-write"]) as context:
        page = context.new_page()
        page.on("console", lambda line: line.type in ("error", "warning") and complaints.append(line.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        yield page


@pytest.fixture(scope="module")
def backstage(server):
    """The shared server's own database."""
    with Service.open(server.database) as service:
        yield service


@pytest.fixture
def memory():
    with Service.open(None) as service:
        yield service
