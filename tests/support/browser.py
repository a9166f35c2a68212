import pytest

from tests.support.brokers import require


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium. It lasts a module, since playwright's loop would meet other tests' own."""
    executable = require("chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable)
