"""Take the screenshots of the demo again: .venv/bin/python docs/images/take.py. It needs Chromium, and two minutes."""

import subprocess
import sys
import urllib.request
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))

from support.browser import PHONE, chromium, visit
from support.command import COMMAND
from support.machine import free_port, wait_until


def save(page, name):
    page.screenshot(path=Path(__file__).with_name(f"{name}.png"))


def take(browser, url):
    with visit(browser, f"{url}#circuit?name=town&range=1+h", viewport={"width": 1280, "height": 945}) as page:
        for part in (".trends .main-svg", ".daily .main-svg", ".bars", ".summary .item:nth-child(2) b"):
            page.locator(part).first.wait_for()
        save(page, "circuit")
    wall = {"viewport": {"width": 1280, "height": 1120}, "color_scheme": "dark"}
    with visit(browser, url, **wall) as page:
        page.locator(".banner").get_by_text("leak").wait_for(timeout=300_000)
        save(page, "overview")
    with visit(browser, f"{url}?language=uk&unit=Gcal", **PHONE, device_scale_factor=1.5) as page:
        page.locator(".card dd b").first.wait_for()
        page.locator(".spark .line[d^=M]").first.wait_for()
        save(page, "phone")


def main():
    port = free_port()
    url = f"http://127.0.0.1:{port}/"
    with subprocess.Popen([*COMMAND, "demo", "--port", str(port)], stdout=subprocess.DEVNULL) as demo:
        try:
            wait_until(lambda: urllib.request.urlopen(f"{url}healthz"), 180, "the demo")
            with chromium() as browser:
                take(browser, url)
        finally:
            demo.terminate()


if __name__ == "__main__":
    main()
