"""A report as a real browser lays it out."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

import mse

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
WIDTHS = (1280, 360)
# A window cannot be as narrow as a phone, so frames hold the page. They inherit this policy, which
# blocks any request and reports it.
HOST = """<!doctype html>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src data: 'unsafe-inline'">
<pre id="found"></pre>{frames}
<script>
addEventListener("load", () => setTimeout(() => {{
  found.textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(frame => {{
    const page = frame.contentDocument;
    page.querySelectorAll("details").forEach(table => table.open = true);
    const hidden = [...page.images].filter(image => image.width > page.body.clientWidth).length;
    [...page.images].forEach(image => image.click());
    return {{
      hidden,
      overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
      images: [...page.images].map(image => [image.naturalWidth, image.width, image.alt]),
      answer: page.querySelector(".answer").innerText,
      lostLinks: [...page.links].filter(link => !page.querySelector(link.hash)).length,
      requests: frame.contentWindow.requests,
    }};
  }}));
}}));
</script>"""
LISTEN = """<head><script>requests = [];
addEventListener("securitypolicyviolation", event => requests.push(event.blockedURI))</script>"""


def laid_out(pages, folder):
    frames = "".join(
        f'<iframe width="{width}" srcdoc="{html.escape(page.replace("<head>", LISTEN))}"></iframe>'
        for width, page in pages
    )
    (folder / "host.html").write_text(HOST.format(frames=frames), "utf-8")
    flags = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update"),
        *(f"--user-data-dir={folder / 'profile'}", "--virtual-time-budget=5000", "--dump-dom"),
        *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
    ]
    command = [CHROMIUM, *flags, (folder / "host.html").as_uri()]
    done = subprocess.run(command, capture_output=True, check=True, timeout=120, encoding="utf-8")
    return json.loads(html.unescape(re.search('<pre id="found">(.*?)</pre>', done.stdout)[1]))


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
def test_a_report_fits_a_desktop_and_a_phone_and_asks_for_nothing(small, tmp_path):
    outcome = mse.run(small, out=tmp_path / "out", jobs=1, set={"estimators": []})
    page = outcome.page.read_text("utf-8")
    faulty = page.replace("</h1>", '</h1><img src="logo.png"><pre>' + "wide" * 99 + "</pre>")
    *views, control = laid_out([*((width, page) for width in WIDTHS), (360, faulty)], tmp_path)
    for view in views:
        assert (view["overflow"], view["lostLinks"], view["requests"]) == (0, 0, [])
        assert view["hidden"] == 0, "a figure is seen whole, until a tap enlarges it"
        assert len(view["images"]) == len(list((outcome.folder / "figures").iterdir()))
        assert all(0.45 * drawn <= shown and caption for drawn, shown, caption in view["images"])
        assert all(drawn > 0 for drawn, _, _ in view["images"])
        assert outcome.answer[0] in view["answer"]
    assert control["overflow"] > 0 and control["requests"]
