import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support import require

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PATIENCE_MS = 120_000


@pytest.fixture(scope="module")
def browser():
    chromium = require("chromium", "chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        started = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        yield started
        started.close()


@pytest.fixture
def page(browser):
    """A tab. The test fails if a script throws, a dialog opens or the security policy is broken."""
    tab, mishaps = browser.new_page(viewport={"width": 1360, "height": 820}), []
    tab.set_default_timeout(PATIENCE_MS)
    tab.on("pageerror", lambda error: mishaps.append(error.stack))
    tab.on("dialog", lambda dialog: (mishaps.append(dialog.message), dialog.dismiss()))
    tab.on("console", lambda line: "Security Policy" in line.text and mishaps.append(line.text))
    yield tab
    tab.close()
    assert mishaps == []
