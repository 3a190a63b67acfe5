"""Logging in with real Chromium: on a phone, through a proxy, and with another site open beside the page."""

import http.client
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

from support.browser import PHONE, chromium, visit

expect.set_options(timeout=60_000)
ACT = "api/v1/alarms/acknowledge"
NO_SUCH_ALARM = 404
"""What an act comes to once it has passed the guard."""


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def served(serving, tmp_path_factory):
    (secret := tmp_path_factory.mktemp("users") / "secret").write_text("мій пароль", encoding="utf-8")
    users = {"<b>Олена</b>": {"password": {"file": str(secret)}, "role": "operator"}}
    with serving(lambda site: site["web"].update(users=users)) as served:
        yield served


@contextmanager
def neighbour(served):
    """A server on another port. Under /boiler/ it is a proxy that hides its own name; elsewhere it has a bare page."""
    cookies = []

    class Handler(BaseHTTPRequestHandler):
        def answer(self):
            status, headers, body = 200, [("Content-Type", "text/html")], b"<p>another site"
            cookies.append(self.headers["Cookie"])
            if self.path.startswith("/boiler/"):
                # Without Sec-Fetch-Site, as when a browser asks another machine by plain HTTP.
                passed = {key: value for key, value in self.headers.items() if not key.startswith(("Host", "Sec-"))}
                daemon = http.client.HTTPConnection("127.0.0.1", served.site["web"]["port"])
                sent = self.rfile.read(int(self.headers["Content-Length"] or 0))
                daemon.request(self.command, self.path.removeprefix("/boiler"), sent or None, passed)
                with daemon.getresponse() as response:
                    status, headers, body = response.status, response.getheaders(), response.read()
                daemon.close()
            self.send_response_only(status)
            for header in headers:
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(body)

        do_GET = do_POST = answer

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/", cookies
        finally:
            server.shutdown()


def log_in(page, user="<b>Олена</b>", password="мій пароль"):
    page.get_by_label("User name").fill(user)
    page.get_by_label("Password").fill(password)
    page.locator(".login").get_by_role("button", name="Log in").click()


def act(page):
    with page.expect_response(f"**/{ACT}") as answer:
        page.evaluate("act => import('./page/server.js').then(own => own.post(act, {name: 'x'})).catch(() => {})", ACT)
    return answer.value.status


def test_on_a_phone_through_a_proxy(browser, served):
    with neighbour(served) as (url, _), visit(browser, f"{url}boiler/", **PHONE) as page:
        for _ in range(5):
            log_in(page, "nobody")
            expect(page.locator(".login .problem")).to_have_text("The user name or the password is wrong.")
        log_in(page, "nobody")
        expect(page.locator(".login .problem")).to_contain_text("Too many wrong passwords. Try again in")
        log_in(page)
        expect(page.locator(".session .who")).to_have_text("<b>Олена</b> operator")
        expect(page.locator(".card")).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["viewport"]["width"]
        assert act(page) == NO_SUCH_ALARM

        page.get_by_role("button", name="Log out").click()
        expect(page.locator(".login")).to_be_visible()
        expect(page.locator(".card")).to_be_hidden()
        assert act(page) == 401


def test_another_port_cannot_act_through_the_browser(browser, served):
    with neighbour(served) as (url, cookies), browser.new_context() as context:
        page = context.new_page()
        page.goto(served.url)
        log_in(page)
        expect(page.locator(".session .who")).to_be_visible()
        other = context.new_page()
        other.goto(url)

        for path in (ACT, "api/v1/logout"):
            with other.expect_response(served.url + path) as answer:
                other.evaluate(
                    """url => {
                        document.body.innerHTML = `<iframe name=out></iframe><form method=post target=out
                            enctype=text/plain action="${url}"><input name='{"name": "x", "comment": "' value='"}'>`;
                        document.forms[0].submit();
                    }""",
                    served.url + path,
                )
            assert answer.value.status == 403
        as_json = """url => fetch(url, {method: "POST", credentials: "include", body: '{"name": "x"}',
            headers: {"Content-Type": "application/json"}}).then(() => "sent", () => "stopped")"""
        assert other.evaluate(as_json, served.url + ACT) == "stopped"
        with other.expect_console_message(lambda line: "frame-ancestors" in line.text):
            other.evaluate("url => { document.body.innerHTML = `<iframe src='${url}'></iframe>` }", served.url)
        assert "heatledger-login" in cookies[0]
        assert served.post(ACT, {"name": "x"}, {"Cookie": cookies[0]}).status == 403

        served.stop()
        served.start()
        assert act(page) == NO_SUCH_ALARM
