"""Drive Chromium by its DevTools protocol, over a pipe, so that no port is opened."""

import json
import os
import select
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
_FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--hide-scrollbars"),
    *("--disable-extensions", "--disable-default-apps", "--no-startup-window"),
    "--remote-debugging-pipe",
)
_KEYS = {"Tab": 9, "Enter": 13, " ": 32, "ArrowRight": 39}
_PATIENCE = 120


class Browser:
    """One tab. `faults` gathers its console's errors, and any request for more than the page."""

    def __init__(self, process, downloads):
        self._process, self._unread, self._count, self._session = process, b"", 0, None
        self.events, self.downloads, self.address = [], downloads, ""
        self.send(
            "Browser.setDownloadBehavior",
            behavior="allow",
            downloadPath=str(downloads),
            eventsEnabled=True,
        )
        target = self.send("Target.createTarget", url="about:blank")
        self._session = self.send("Target.attachToTarget", **target, flatten=True)["sessionId"]
        for domain in ("Page", "Runtime", "Network", "Log"):
            self.send(f"{domain}.enable")

    def send(self, method, **params):
        self._count += 1
        message = {"id": self._count, "method": method, "params": params}
        message |= {"sessionId": self._session} if self._session else {}
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        self._process.stdin.flush()
        reply = self._until(lambda found: found.get("id") == self._count)
        assert "error" not in reply, reply
        return reply["result"]

    def _until(self, is_wanted):
        while True:
            while b"\0" not in self._unread:
                assert select.select([self._process.stdout], [], [], _PATIENCE)[0], "no reply"
                more = os.read(self._process.stdout.fileno(), 2**20)
                assert more, "Chromium ended"
                self._unread += more
            text, _, self._unread = self._unread.partition(b"\0")
            self.events.append(found := json.loads(text))
            if is_wanted(found):
                return found

    def open(self, page, view="", width=1280, scripts=True):
        self.send("Emulation.setScriptExecutionDisabled", value=not scripts)
        self.resize(width)
        self.address, self.events = Path(page).resolve().as_uri(), []
        for address in ("about:blank", self.address + (view and f"#{view}")):
            self.send("Page.navigate", url=address)
            self._until(lambda found: found.get("method") == "Page.loadEventFired")
        if scripts:
            self.run("await started; await window.explorer?.drawn")

    def resize(self, width, height=900):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.send("Emulation.setDeviceMetricsOverride", **size)

    def run(self, script):
        """The value of the last statement of some JavaScript, which may await."""
        options = {"replMode": True, "awaitPromise": True, "userGesture": True}
        done = self.send("Runtime.evaluate", expression=script, **options)
        assert "exceptionDetails" not in done, done["exceptionDetails"]
        if "objectId" not in (result := done["result"]):
            return result.get("value")
        copy = {"functionDeclaration": "function () { return this }", "returnByValue": True}
        return self.send("Runtime.callFunctionOn", objectId=result["objectId"], **copy)[
            "result"
        ].get("value")

    def press(self, key):
        text = {"Enter": "\r", " ": " "}.get(key, "")
        for kind, more in (("keyDown", {"text": text}), ("keyUp", {})):
            self.send(
                "Input.dispatchKeyEvent",
                type=kind,
                key=key,
                windowsVirtualKeyCode=_KEYS[key],
                **more,
            )

    def saved(self, script):
        """The file that some JavaScript downloads."""
        start = len(self.events)
        self.run(script)

        def seen(is_wanted):
            return next(filter(is_wanted, self.events[start:]), None) or self._until(is_wanted)

        begun = seen(lambda found: found.get("method") == "Browser.downloadWillBegin")["params"]
        done = {"guid": begun["guid"], "state": "completed"}.items()
        seen(
            lambda found: (
                found.get("method") == "Browser.downloadProgress"
                and found["params"].items() >= done
            )
        )
        return self.downloads / begun["suggestedFilename"]

    @property
    def faults(self):
        self.run("0")
        found = []
        for method, params in ((e.get("method"), e.get("params")) for e in self.events):
            if method == "Network.requestWillBeSent":
                address = params["request"]["url"]
                found += [address] * (not address.startswith(("data:", "blob:", self.address)))
            elif method in ("Runtime.exceptionThrown", "Log.entryAdded") or (
                method == "Runtime.consoleAPICalled" and params["type"] in ("error", "warning")
            ):
                found.append(str(params))
        return found


@contextmanager
def chromium(folder):
    """A browser whose profile and downloads are in a folder."""
    flags = [*_FLAGS, f"--user-data-dir={folder / 'profile'}"]
    flags += ["--no-sandbox"] * (os.geteuid() == 0)
    (downloads := folder / "downloads").mkdir(parents=True, exist_ok=True)
    # It reads from descriptor 3 and writes to 4.
    command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh", CHROMIUM, *flags]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            yield Browser(process, downloads)
        finally:
            process.terminate()
