"""Seeks and plays in Chromium, and compares each picture's middle row with FFmpeg's: MOVIE..."""

import base64
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
from fractions import Fraction
from pathlib import Path

import numpy as np

from stimcli.export.formats import movie

SEEKS = 40
# The two convert colours with different roundings.
LEVELS = 3
PATIENCE_SECONDS = 600
PAGE = """<!doctype html><video muted></video><script>
const video = document.querySelector("video");
const tell = (...all) => console.log("TOLD" + btoa(JSON.stringify(all)));
const next = name => new Promise(done => video.addEventListener(name, done, {once: true}));
function row(name, how) {
  const picture = new VideoFrame(video), width = picture.displayWidth;
  const pen = new OffscreenCanvas(width, 1).getContext("2d");
  pen.drawImage(picture, 0, -(picture.displayHeight >> 1));
  tell(name, how, picture.timestamp / 1e6, [...pen.getImageData(0, 0, width, 1).data]);
  picture.close();
}
video.onerror = () => tell("", "error", video.error.message);
(async () => {
  for (const [name, times] of MOVIES) {
    video.src = name;
    await next("loadeddata");
    for (const time of times) {
      const shown = new Promise(done => video.requestVideoFrameCallback(done));
      video.currentTime = time;
      await Promise.all([next("seeked"), shown]);
      row(name, time);
    }
    video.currentTime = 0;
    await next("seeked");
    const timer = setInterval(() => row(name, "playing"), 50);
    video.playbackRate = 2;
    await Promise.all([video.play(), next("ended")]);
    clearInterval(timer);
  }
  tell("", "done");
})();
</script>"""


def watch(times: dict[str, list[float]]) -> list[list]:
    """What the page tells of these movies."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        page = Path(folder, "page.html")
        page.write_text(PAGE.replace("MOVIES", json.dumps([*times.items()])))
        command = [
            *("chromium", "--headless", "--disable-gpu", "--enable-logging=stderr"),
            *("--allow-file-access-from-files", "--force-color-profile=srgb", f"--user-data-dir={folder}"),
            *("--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"),
            # It has no sandbox for root.
            *["--no-sandbox"] * (os.getuid() == 0),
            page.as_uri(),
        ]
        told = []
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as browser:
            timer = threading.Timer(PATIENCE_SECONDS, os.killpg, (browser.pid, signal.SIGKILL))
            timer.start()
            try:
                for line in browser.stderr or ():
                    if found := re.search(r"TOLD([\w+/=]+)", line):
                        told.append(json.loads(base64.b64decode(found[1])))
                        if not told[-1][0]:
                            break
            finally:
                timer.cancel()
                os.killpg(browser.pid, signal.SIGKILL)
    return told


def main(paths: list[Path]) -> int:
    rows, rates, times = {}, {}, {}
    for path in paths:
        name = path.absolute().as_uri()
        rows[name] = [frame[len(frame) // 2].astype(np.int16) for frame, _ in movie.read(path)]
        rates[name] = float(Fraction(json.loads(Path(f"{path}.json").read_text())["fps"]))
        chosen = 1 + np.random.default_rng(0).permutation(len(rows[name]) - 1)[:SEEKS]
        times[name] = ((chosen + 0.5) / rates[name]).tolist()
    *pictures, last = watch(times) or [["", "Chromium said nothing"]]
    wrong = 0
    for path, name in zip(paths, rows, strict=True):
        errors: dict[bool, list[int]] = {False: [], True: []}
        for _, how, time, row in (picture for picture in pictures if picture[0] == name):
            n = round(time * rates[name]) if how == "playing" else int(how * rates[name])
            errors[how == "playing"].append(np.abs(np.reshape(row, (-1, 4))[:, :3] - rows[name][n]).max())
        sought, played = errors.values()
        largest = max(sought + played, default=0)
        print(f"{path}: {len(sought)} seeks, {len(played)} pictures in play, largest difference {largest}")
        wrong += not played or largest > LEVELS
    if last[1] != "done":
        print("Stopped:", *last[1:3])
    return int(wrong > 0 or last[1] != "done")


if __name__ == "__main__":
    sys.exit(main([*map(Path, sys.argv[1:])]))
