"""A headless Chromium, driven through its DevTools pipe."""

import fcntl
import json
import os
import select
import shutil
import subprocess

CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
PATIENCE = 120  # Seconds.


class Browser:
    """One tab. `events` gathers what the page has reported since it was opened."""

    def __init__(self, profile):
        their_input, self._input = os.pipe()
        self._output, their_output = os.pipe()
        # Chromium wants the pipes as descriptors 3 and 4. Copies above those cannot be overwritten on the way.
        theirs = [fcntl.fcntl(end, fcntl.F_DUPFD, 10) for end in (their_input, their_output)]
        flags = "--headless --no-sandbox --disable-gpu --disable-background-networking --remote-debugging-pipe"
        line = f'exec "$0" {flags} --user-data-dir="$1" --window-size=1200,700 3<&{theirs[0]} 4>&{theirs[1]}'
        self._process = subprocess.Popen(
            ["bash", "-c", line, CHROMIUM, profile], pass_fds=theirs, stderr=subprocess.DEVNULL
        )
        for end in (their_input, their_output, *theirs):
            os.close(end)
        self._unread = b""
        self._session = {}
        self.events = []
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Runtime", "Network", "Log"):
            self.call(f"{domain}.enable")

    def _receive(self):
        while b"\0" not in self._unread:
            assert select.select([self._output], [], [], PATIENCE)[0], "the browser does not answer"
            piece = os.read(self._output, 1 << 20)
            assert piece, "the browser has ended"
            self._unread += piece
        text, self._unread = self._unread.split(b"\0", 1)
        message = json.loads(text)
        if "method" in message:
            self.events.append(message)
        return message

    def call(self, method, **params):
        os.write(
            self._input, json.dumps({"id": 1, "method": method, "params": params} | self._session).encode() + b"\0"
        )
        while "id" not in (message := self._receive()):
            pass
        assert "error" not in message, message
        return message["result"]

    def reported(self, method):
        return [event["params"] for event in self.events if event["method"] == method]

    def open(self, path):
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        while not self.reported("Page.loadEventFired"):
            self._receive()

    def value(self, expression):
        """The value of JavaScript, evaluated once the page has been drawn."""
        drawn = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"
        answer = self.call(
            "Runtime.evaluate", expression=f"{drawn}.then(() => {expression})", awaitPromise=True, returnByValue=True
        )
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def close(self):
        os.close(self._input)  # Chromium ends when its pipe does.
        try:
            self._process.wait(PATIENCE)
        finally:
            self._process.kill()
            os.close(self._output)
