"""The live page in Chromium, against real runs."""

import signal

import pytest
from playwright.async_api import async_playwright, expect

from engines.mqtt.parts import ENDLESS, PATIENCE_S, write_scenario
from programs import need

pytestmark = pytest.mark.slow

MARKUP = "<b>bold</b>"
expect.set_options(timeout=PATIENCE_S * 1000)


@pytest.fixture
async def page():
    """Afterwards, checks that no script failed and that nothing came from elsewhere."""
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=need("chromium"))
        tab, troubles, requests = await browser.new_page(), [], []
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


async def test_late_page_has_the_summary_and_labels_stay_text(page, parts, broker, watch, tmp_path):
    (tmp_path / "graph.txt").write_text(f"a b\nb {MARKUP}\n")
    (scenario := tmp_path / "<b>.toml").write_text(
        'kind = "deadline"\nslots = 150\nconflicts = { kind = "file", file = "graph.txt" }\n'
        'scheduler.name = "myopic"\n'
        'devices = [{ target = 0.9, traffic = { kind = "bernoulli", p = 1, deadline = 1 } }]\n'
    )
    watcher = await watch()
    options = "--broker", broker.url, "--devices-per-process", 3, "--json"
    summary = await (await parts.start("run", scenario, *options)).summary()
    await page.goto(watcher.address)

    await shows_the_counts(page, summary)
    await expect(page.locator("h1")).to_have_text("myopic misses a target.")
    await expect(page.locator("#groups .missed")).to_have_count(1)
    await expect(page.locator("#about")).to_contain_text("<b>.toml")
    await expect(page.locator("#ring title", has_text=MARKUP)).to_have_count(1)
    await expect(page.locator("#timeline title", has_text=MARKUP).first).to_be_attached()
    await expect(page.locator("b")).to_have_count(0)
    await expect(page.locator(".charts canvas")).to_have_count(4)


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


async def test_slow_motion_can_be_stepped_through(page, serving, tmp_path):
    scenario = write_scenario(tmp_path, ENDLESS)
    watcher = await serving("run", scenario, "--watch", "--speed", 0.01)
    await page.goto(watcher.address)
    await expect(page.locator("#timeline .frame.poll")).to_have_count(3)
    latest = page.locator("#story li").last

    for _ in range(30):
        await page.keyboard.press("ArrowLeft")
    await expect(page.locator("#pause")).to_have_text("Resume")
    await expect(latest).to_contain_text("The access point polls devices")
    await page.get_by_role("button", name="Next").click()
    await expect(latest).to_contain_text("reports a queue of")
