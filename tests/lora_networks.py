"""LoRa scenarios for tests: scripted ones, and random ones."""

from random import Random

from airslot_channel.medium.signals import FATES
from networks import network
from recording import record


def lora(*groups, scheduler="lorawan", radio=None, region="eu868", duration_s=20, **tables):
    """Groups with positions get one gateway at the origin, unless others are given."""
    if any("positions" in group for group in groups):
        tables.setdefault("access_points", [{"position": [0, 0]}])
    radio = {"preset": f"lora-{region}"} | (radio or {})
    return network(scheduler, *groups, radio=radio, duration_s=duration_s, **tables)


def every(every_s, phase_s=0, packets=1, **keys):
    traffic = {"kind": "periodic", "every_s": every_s, "phase_s": phase_s, "packets": packets}
    return {"traffic": traffic, "packet_bytes": 19} | keys


def once(at_s, **keys):
    return every(1e6, at_s, **keys)


def heard_at(dbm):
    """The keys of a device that arrives at the origin with this power, if it sends at 14 dBm."""
    return {"positions": {"kind": "points", "points": [[1, 0]]}, "extra_loss_db": 14 - 7.7 - dbm}


def fates(scenario):
    """The fate of each device's first frame, in the order of the devices."""
    first = {sent.sender: sent for sent in reversed(record(scenario).sent) if sent.sender >= 0}
    return [FATES[first[device].fate] for device in sorted(first)]


def random_lora(seed, name):
    """A network that is busy enough for collisions, deaf gateways and both windows."""
    rng = Random(seed)
    region = rng.choice(["eu868", "eu868", "us915"])
    groups = []
    for _ in range(rng.randint(1, 3)):
        every_s = rng.choice([3, 20, 60])
        periodic = {"kind": "periodic", "every_s": every_s, "phase_s": rng.choice([None, None, 1])}
        group = {
            "count": rng.randint(1, 14),
            "traffic": rng.choice([periodic, {"kind": "poisson", "per_second": 1 / every_s}]),
            "sf": rng.choice([None, None, 7, 10]),
            "confirmed": rng.random() < 0.6,
            "packet_bytes": rng.choice([None, 1, 11]),
            "needs": rng.choice([None, {"delivery": 0.8, "within_s": 5, "coverage": 0.7}]),
            "buffer": rng.choice([None, 1, 3]),
        }
        if group["buffer"]:
            group["overflow"] = rng.choice([None, "drop-oldest"])
        if rng.random() < 0.3:
            group["fading"] = {"kind": "on-off", "p": 0.8}
        groups.append({key: value for key, value in group.items() if value is not None})
    tables = {"seed": rng.randrange(1000), "channels": rng.choice([1, 3, 8])}
    interferer = {"share": 0.2, "burst_s": 0.05}
    if rng.random() < 0.8:
        radius_m = rng.choice([2000, 9000])
        tables["site"] = {"shadowing_db": 4, "fading": rng.choice(["none", "rayleigh"])}
        tables["access_points"] = [
            {"position": [rng.uniform(-3000, 3000), 0]} for _ in range(rng.randint(1, 4))
        ]
        interferer["position"] = [0, 900]
        for group in groups:
            group["positions"] = {"kind": "disc", "radius_m": radius_m}
    tables["interferers"] = [interferer] * (rng.random() < 0.2)
    radio = {"receivers": rng.choice([1, 2, 8]), "capture": rng.random() < 0.7}
    radio["control_loss"] = rng.choice([0, 0.2])
    scheduler = {"name": name, "repeats": rng.choice([1, 3]), "retries": rng.choice([0, 2, 7])}
    return lora(*groups, scheduler=scheduler, radio=radio, region=region, duration_s=150, **tables)
