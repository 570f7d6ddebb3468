"""Small networks that run a protocol."""

import textwrap
from pathlib import Path

import airslot
from networks import network, poisson

EXAMPLES = Path(__file__).parents[3] / "examples" / "protocols"
RESTLESS = Path(__file__).with_name("restless.py")


def name_of(path):
    return path.stem.replace("_", "-")


def run(path, *groups, engine="local", options=None, outputs=None, **tables):
    """Run the protocol that is called like its file."""
    scheduler = {"name": name_of(path), "options": options or {}}
    scenario = network(scheduler, *groups or [poisson(4, 10)], **{"duration_s": 1, **tables})
    return airslot.run(scenario, engine, plugins=[path], **outputs or {})


def write(folder, device, access_point="pass", frames=None):
    """Write the protocol 'mine'. The body of its device starts in line 6."""
    text = "import airslot\nclass Mine(airslot.Protocol):\n    name = 'mine'\n"
    text += f"    frames = {frames or {'data': {'level': 4}, 'hello': {}}}\n"
    for name, body in ("Device", device), ("AccessPoint", access_point):
        body = textwrap.indent(textwrap.dedent(body).strip(), " " * 8)
        text += f"    class {name}(airslot.{name}):\n{body}\n"
    (folder / "mine.py").write_text(text)
    return folder / "mine.py"


def adds_up(summary):
    """Whether every packet that arrived is in exactly one place."""
    for device in summary.devices:
        places = device.delivered, device.expired, device.dropped, device.queued
        assert min(places) >= 0
        assert sum(places) == device.arrived
    assert all(sum(group.drops.values()) == group.dropped for group in summary.groups)
    return True
