"""What watching costs a run. Needs Chromium and the `dev` extra.

python benchmarks/watch.py
"""

import re
import shutil
import subprocess
import sys
from contextlib import contextmanager, suppress

import psutil
from playwright.sync_api import sync_playwright

import airslot
from mqtt import mosquitto
from racing import ipc, race, row, slots_per_second

SLOTS = 2000


def processor_s():
    """Of this process and all below it. One that has ended counts in its parent."""
    total_s = 0.0
    for process in [psutil.Process(), *psutil.Process().children(recursive=True)]:
        with suppress(psutil.NoSuchProcess):
            total_s += sum(process.cpu_times()[:4])
    return total_s


@contextmanager
def open_page(browser, broker):
    command = [sys.executable, "-m", "airslot", "watch", "--broker", broker.url, "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as watcher:
        page = browser.new_page(viewport={"width": 1280, "height": 1000})
        try:
            page.goto(re.search(r"http://\S+", watcher.stderr.readline())[0])
            page.get_by_text("Waiting for a run at").wait_for()
            yield page
        finally:
            page.close()
            watcher.terminate()


def main():
    chromium = shutil.which("chromium") or sys.exit("Install Chromium.")
    with mosquitto("set_tcp_nodelay true") as broker, sync_playwright() as playwright:
        browser, spent_s = playwright.chromium.launch(executable_path=chromium), {}

        def run(name):
            before_s = processor_s()
            summary = airslot.run(ipc(slots=SLOTS), broker=broker.url)
            spent_s.setdefault(name, []).append(processor_s() - before_s)
            return summary

        def watched():
            with open_page(browser, broker) as page:
                summary = run("with the page open")
                page.get_by_text(summary.fingerprint).wait_for()
            return slots_per_second(summary)

        airslot.run(ipc(slots=10), "local")  # Imports are not the first contender's to pay.
        contenders = {"without it": lambda: slots_per_second(run("without it"))}
        ratio = race({"with the page open": watched, **contenders}, count=3)
    ratio("with the page open", "without it", 0.85)
    for name, times_s in spent_s.items():
        row(f"processor time {name}, the browser's included", f"{min(times_s):.2f} s")


if __name__ == "__main__":
    main()
