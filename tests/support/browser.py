"""Real Chromium, for the page."""

from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from .machine import need

WALL = {"viewport": {"width": 1920, "height": 1080}}
PHONE = {"viewport": {"width": 360, "height": 760}, "is_mobile": True, "has_touch": True}


@contextmanager
def chromium():
    program = need("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=["--disable-background-networking"])
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def visit(browser, url, **options):
    """A page in a fresh profile. No script may fail, and nothing may be asked of any other server."""
    trouble, origin = [], "/".join(url.split("/")[:3])
    with browser.new_context(**WALL | options) as context:
        page = context.new_page()
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: trouble.append(error.stack))
        page.on("console", lambda line: "Content Security Policy" in line.text and trouble.append(line.text))
        page.on("request", lambda request: origin in request.url or trouble.append(request.url))
        page.goto(url)
        try:
            yield page
        finally:
            assert not trouble, trouble
