import json
import os
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
from playwright.sync_api import expect

from tests.web.page.support import row, tab

TOKEN = "a-token-for-the-page-test"
NAME = "<b>late</b>"


@pytest.fixture
def server(cli, lab_example):
    cli("-C", lab_example, "submit", "intents.yaml")
    cli("-C", lab_example, "commit", "--yes", "-m", "<i>first</i>")
    program = Path(sys.executable).with_name("pathloom")
    command = [program, "-C", lab_example, "serve", "--port", "0", "--json", "--reoptimise", "off"]
    environment = os.environ | {"PATHLOOM_TOKEN": TOKEN}
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment, text=True) as process:
        try:
            announced = ""
            while not announced.rstrip().endswith("}"):
                announced += next(process.stdout)
            yield process, json.loads(announced)["url"]
        finally:
            process.terminate()


def test_the_page_follows_the_controller(cli, lab_example, server, page):
    process, url = server
    page.goto(url)
    page.get_by_label("Token").fill("wrong")
    page.keyboard.press("Enter")
    expect(page.get_by_text("refused that token")).to_be_visible()
    page.get_by_label("Token").fill(TOKEN)
    page.keyboard.press("Enter")
    expect(row(page, "voice")).to_contain_text("INSTALLED")

    page.evaluate("sessionStorage.clear()")
    page.goto("about:blank")
    page.goto(f"{url}/#token={TOKEN}")
    expect(page.locator("#standing")).to_contain_text("live")
    assert TOKEN not in page.url

    intent = {"name": NAME, "from": "lon", "to": "mad", "max_delay": "1ms", "match": {"dscp": "cs5"}}
    headers = {"Authorization": f"Bearer {TOKEN}"}
    httpx.post(f"{url}/api/v1/intents", json=intent, headers=headers, timeout=120, trust_env=False)
    expect(row(page, NAME)).to_contain_text("FAILED")
    expect(row(page, NAME)).to_contain_text("1 ms")

    tab(page, "Links")
    row(page, "lon-par").click()
    expect(row(page, "lon-par")).to_contain_text("Once replanned")
    cli("-C", lab_example, "lab", "fail", "fra-par")
    expect(row(page, "fra-par")).to_contain_text("DOWN")

    tab(page, "Frontier")
    expect(page.locator("#panel td").first).to_be_visible()
    tab(page, "History")
    row(page, "1. <i>first</i>").click()
    expect(page.locator(".change.good").first).to_be_visible()

    process.terminate()
    expect(page.locator("#standing")).to_contain_text("no connection")
