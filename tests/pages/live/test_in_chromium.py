"""The live page in Chromium, against real runs."""

import re
import signal
from pathlib import Path

import pytest
from playwright.async_api import async_playwright, expect

from airslot.results.latency import mean_latency_s
from airslot.results.summary import Summary
from airslot.wording import duration, life, number, share
from brokers import free_port
from engines.mqtt.parts import ENDLESS, PATIENCE_S, write_scenario
from programs import need
from schedulers.protocols.runs import write

pytestmark = pytest.mark.slow

MARKUP = "<b>bold</b>"
TOGETHER = "--devices-per-process", 1000, "--json"
DESKTOP, PHONE = {"width": 1280, "height": 1000}, {"width": 390, "height": 800}
CLIPPED = """() => {
  const outside = (inner, outer) => {
    const [a, b] = [inner, outer].map((element) => element.getBoundingClientRect());
    return a.left < b.left - 1 || a.right > b.right + 1 || a.top < b.top - 1;
  };
  const labels = [...document.querySelectorAll("svg text")];
  const blocks = [...document.querySelectorAll("html, #story, #story *")];
  return [
    ...labels.filter((label) => outside(label, label.closest("svg"))),
    ...blocks.filter((block) => block.scrollWidth > block.clientWidth + 1),
  ].map((element) => element.textContent.slice(0, 80));
}"""
expect.set_options(timeout=PATIENCE_S * 1000)


@pytest.fixture
async def page():
    """Afterwards, checks that no script failed and that nothing came from elsewhere."""
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=need("chromium"))
        context = await browser.new_context(viewport=DESKTOP, has_touch=True)
        tab, troubles, requests = await context.new_page(), [], []
        tab.set_default_timeout(PATIENCE_S * 1000)
        for event in "pageerror", "dialog":
            tab.on(event, lambda trouble: troubles.append(trouble))
        tab.on("console", lambda line: "net::ERR" in line.text or troubles.append(line.text))
        tab.on("request", lambda request: requests.append(request.url))
        yield tab
    assert not troubles
    assert all(url.startswith("http://127.0.0.1:") for url in requests)


async def shows_the_counts(page, summary):
    await expect(page.locator("#about")).to_contain_text(summary["fingerprint"])
    await expect(page.locator("#packets dt")).to_have_text(list(summary["packets"]))
    counts = [f"{count:,}" for count in summary["packets"].values()]
    await expect(page.locator("#packets dd")).to_have_text(counts)


async def test_late_page_has_the_summary_and_labels_stay_text(
    page, parts, broker, watch, named, tmp_path
):
    (tmp_path / "graph.txt").write_text(f"a b\nb {MARKUP}\n")
    (scenario := tmp_path / "<b>.toml").write_text(
        'kind = "deadline"\nslots = 150\nconflicts = { kind = "file", file = "graph.txt" }\n'
        'scheduler.name = "myopic"\n'
        'devices = [{ target = 0.9, traffic = { kind = "bernoulli", p = 1, deadline = 1 } }]\n'
    )
    watcher = await watch(*named)
    options = *named, "--broker", broker.url, "--devices-per-process", 3, "--json"
    summary = await (await parts.start("run", scenario, *options)).summary()
    await page.goto(watcher.address)

    await shows_the_counts(page, summary)
    await expect(page.locator("h1")).to_have_text("The run has ended. myopic misses a target.")
    await expect(page.locator("#groups .missed")).to_have_count(1)
    await expect(page.locator("#about")).to_contain_text("<b>.toml")
    await expect(page.locator("#ring title", has_text=MARKUP)).to_have_count(1)
    await expect(page.locator("#timeline title", has_text=MARKUP).first).to_be_attached()
    await expect(page.locator("b")).to_have_count(0)
    await expect(page.locator(".charts canvas")).to_have_count(4)
    await expect(page.locator("#story li").first).to_have_text(re.compile(r"^slot 1\d\d$"))


async def test_page_shows_a_killed_device_and_outlives_its_watcher(
    page, parts, broker, watch, tmp_path
):
    watcher, (_, device, _) = await watch(), await parts.nodes(broker)
    options = "--node-timeout", 2, "--real-time"
    channel = await parts.channel(broker, write_scenario(tmp_path, ENDLESS), *options)
    await page.goto(watcher.address)
    await expect(page.locator("h1")).to_have_text("ipc is on the air.")

    device.signal(signal.SIGKILL)
    await expect(page.locator("#ring .cell.lost title")).to_contain_text("device 0,")
    await expect(page.locator("#incidents")).to_contain_text("Device 0 is lost")

    watcher.part.signal(signal.SIGKILL)
    await expect(page.locator("#notice")).to_contain_text("The watcher does not answer")
    await expect(page.locator("h1")).to_have_text("The run has fallen silent.")
    await parts.device(broker, "--id", 0)
    await channel.says("has rejoined")
    watcher = await watch(port=watcher.port)
    await expect(page.locator("#ring .cell.rejoined title")).to_contain_text("device 0,")
    await expect(page.locator("#ring .cell.lost")).to_have_count(0)

    channel.signal(signal.SIGINT)
    summary = await channel.summary(130)
    watcher.part.signal(signal.SIGINT)
    await watcher.part.ends(130)
    await shows_the_counts(page, summary)
    await expect(page.locator("h1")).to_contain_text("The run ended early.")


async def test_killed_run_falls_silent(page, parts, broker, watch, tmp_path):
    watcher, scenario = await watch(), write_scenario(tmp_path, ENDLESS)
    run = await parts.start("run", scenario, "--broker", broker.url, "--speed", 0.1, *TOGETHER)
    await page.goto(watcher.address)
    await expect(page.locator("h1")).to_have_text("ipc is on the air.")
    run.signal(signal.SIGKILL)
    await expect(page.locator("h1")).to_have_text("The run has fallen silent.")


async def test_interrupted_run_of_many_processes_says_that_it_ended(page, serving):
    port = free_port()
    options = "--port", port, "--speed", 0.01, "--devices-per-process", 5
    watcher = await serving("run", "building", "--watch", *options)
    await page.goto(f"http://127.0.0.1:{port}")
    await expect(page.locator("h1")).to_have_text("csma is on the air.")
    watcher.part.signal(signal.SIGINT)
    await watcher.part.ends(130)
    await expect(page.locator("h1")).to_contain_text("The run ended early.")
    await expect(page.locator("#notice")).to_contain_text("The watcher has exited")


async def test_seventh_tab_loads(page, parts, broker, watch, named, tmp_path):
    watcher = await watch(*named)
    await parts.start("run", write_scenario(tmp_path, 1), *named, "--broker", broker.url, *TOGETHER)
    for tab in [page, *[await page.context.new_page() for _ in range(6)]]:
        await tab.goto(watcher.address)
        await expect(tab.locator("#about")).to_contain_text("1 of 1 slot ·")


async def test_last_figures_are_the_summarys(page, parts, broker, watch, named):
    watcher, scenario = await watch(*named), Path(__file__).with_name("mixed.toml")
    options = "--set", "scheduler.name=tdma", *named, "--broker", broker.url, *TOGETHER
    run = await parts.start("run", scenario, *options)
    summary = Summary.model_validate(await run.summary())
    await page.goto(watcher.address)

    await expect(page.locator("#latency .u-value").last).to_have_text(
        duration(mean_latency_s(summary))
    )
    await expect(page.locator("#backlog .u-value").last).to_have_text(number(summary.mean_backlog))
    rows = page.locator("#groups tr")
    for place, group in enumerate(summary.groups, 1):
        cells = await rows.nth(place).locator("td").all_inner_texts()
        assert {share(group.in_time.mean), life(group.battery_years)} <= set(cells)
    await expect(rows.nth(1)).to_contain_text("99.99% within 50 ms")
    await expect(rows.nth(3)).to_contain_text("99.95% within 200 ms")
    assert "`" not in await page.locator("body").inner_text()
    for size in DESKTOP, PHONE:
        await page.set_viewport_size(size)
        await page.reload()
        await expect(rows).to_have_count(4)
        assert await page.evaluate(CLIPPED) == []


@pytest.mark.parametrize("size", [DESKTOP, PHONE], ids=["desktop", "phone"])
async def test_stepping_back_shows_each_slot_as_it_was(page, serving, tmp_path, size):
    await page.set_viewport_size(size)
    options = "--set", "devices.0.traffic.p=1", "--speed", 0.03, *TOGETHER
    watcher = await serving("run", write_scenario(tmp_path, ENDLESS), "--watch", *options)
    await page.goto(watcher.address)
    await expect(page.locator("#ring-slot")).to_have_text(re.compile(r"slot \d\d"))
    await page.keyboard.press("ArrowLeft")
    await expect(page.locator("#pause")).to_have_text("Resume")
    watcher.part.signal(signal.SIGINT)

    slots, reports = set(), 0
    for _ in range(25):
        await page.keyboard.press("ArrowLeft")
        sentence = await page.locator("#story li").last.inner_text()
        slot = await page.locator("#story .slot").last.inner_text()
        assert await page.locator("#ring-slot").inner_text() == slot
        slots.add(slot)
        if said := re.search(
            r"Device (\d) (?:reports a queue of (\d+)|sends 1 packet\.)", sentence
        ):
            cell = page.locator("#ring .cell").nth(int(said[1]))
            details = await cell.locator("title").text_content()
            if said[2] is None:
                assert "in a fade" not in details
            else:
                reports += 1
                queue = str(int(said[2]) + 1)  # A report leaves out its slot's arrival.
                assert re.search(r"queue (\d+)", details)[1] == queue
                assert await cell.locator(".count").text_content() == queue
        timeline = await page.locator("#timeline").bounding_box()
        playhead = await page.locator("#timeline .playhead").bounding_box()
        assert 0 < playhead["x"] - timeline["x"] < timeline["width"]
        assert slot in await page.locator("#timeline text").all_text_contents()
        assert await page.evaluate(CLIPPED) == []
    assert len(slots) >= 3
    assert reports > 4

    await expect(page.locator("#story li").last).to_contain_text("The access point polls devices")
    await page.get_by_role("button", name="Next").click()
    await expect(page.locator("#story li").last).to_contain_text("reports a queue of")


async def test_device_is_selected_by_touch_or_keyboard(page, serving, tmp_path):
    await page.set_viewport_size(PHONE)
    scenario = write_scenario(tmp_path, ENDLESS)
    watcher = await serving("run", scenario, "--watch", "--speed", 0.1, *TOGETHER)
    await page.goto(watcher.address)
    await expect(page.locator("#ring .cell")).to_have_count(3)

    await page.locator("#ring").tap(position={"x": 300, "y": 240})
    await expect(page.locator("#details")).to_contain_text("device 1, group 0, queue")
    await page.locator("#device").press("ArrowDown")
    await expect(page.locator("#details")).to_contain_text("device 2, group 0, queue")
    await page.locator(".scroll").press("ArrowRight")
    assert await page.locator("#pause").inner_text() == "Pause"


async def test_map_has_each_devices_access_point_and_those_that_miss(
    page, parts, broker, watch, named
):
    watcher, scenario = await watch(*named), Path(__file__).with_name("two-rooms.toml")
    await page.goto(watcher.address)
    run = await parts.start(
        "run", scenario, *named, "--broker", broker.url, "--speed", 2, *TOGETHER
    )
    await expect(page.locator("#map .misses title").last).to_contain_text("below its need so far")
    summary = await run.summary()
    await shows_the_counts(page, summary)

    titles = sorted(await page.locator("#map .device title").all_text_contents())
    homes = [re.search(r"dBm at (\w+)", title)[1] for title in titles]
    assert homes == [device["access_point"] for device in summary["devices"]]
    assert homes == ["west", "west", "east", "east", "east"]
    assert ["misses its need" in title for title in titles] == [False] * 4 + [True]
    for size in DESKTOP, PHONE:
        await page.set_viewport_size(size)
        await page.reload()
        await page.locator("#map .misses").tap()
        await expect(page.locator("#map-details")).to_have_text(titles[4])
        west, east, far = [
            await page.locator(part).bounding_box()
            for part in ("#map .station.tint-0", "#map .station.tint-1", "#map .misses .dot")
        ]
        # One scale serves both axes, and north is up.
        rise = (east["y"] + east["height"] / 2) - (far["y"] + far["height"] / 2)
        assert rise / (east["x"] - west["x"]) == pytest.approx(1.5, abs=0.02)
        assert await page.evaluate(CLIPPED) == []


async def test_frames_of_a_protocol_are_told_by_their_own_names(
    page, parts, broker, watch, named, tmp_path
):
    device = """
    def setup(self):
        self.listen()
    def on_frame(self, frame):
        if self.id == 0 and frame.sender < 0:
            self.send("busy", to=1, level=9)
    """
    access_point = """
    def setup(self):
        self.set_timer(-self.id * 5_000_000)
    def on_timer(self, name):
        self.set_timer(self.now_ns + 10_000_000)
        self.send("wake up")
    """
    protocol = write(tmp_path, device, access_point, {"wake up": {}, "busy": {"level": 4}})
    (scenario := tmp_path / "own.toml").write_text(
        'kind = "network"\nduration_s = 0.1\nscheduler.name = "mine"\n'
        'access_points = [{ name = "east", position = [9, 0] }, { position = [0, 0] }]\n'
        '[[devices]]\ncount = 2\ntraffic = { kind = "poisson", per_second = 1 }\n'
        'positions = { kind = "box", size_m = [5, 5] }\n'
    )
    watcher = await watch(*named)
    options = *named, "--broker", broker.url, "--plugin", protocol, *TOGETHER
    summary = await (await parts.start("run", scenario, *options)).summary()
    await page.goto(watcher.address)
    await shows_the_counts(page, summary)

    await expect(page.locator("#story")).to_contain_text(
        "Access point east sends “wake up” to all."
    )
    await expect(page.locator("#story")).to_contain_text("0 sends “busy” to device 1 (level = 9).")
    await expect(page.locator("#timeline-key")).to_contain_text("wake up")
    await expect(page.locator("#timeline .busy")).to_have_count(0)
