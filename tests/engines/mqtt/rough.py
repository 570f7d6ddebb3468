"""Five devices under any scheduler, with lost control frames and a fault."""

from airslot.schedulers.catalogue import CATALOGUE

UPLINK = """
kind = "uplink"
slots = 40
channels = 2
scheduler = {{ name = "{name}", k = 2 }}
radio = {{ control_loss = 0.1 }}
faults = [{{ kind = "down", device = 1, slot = 10, until = 20 }}]

[[devices]]
count = 5
fading = {{ kind = "rates", rates = [0, 1, 3], p = [0.3, 0.4, 0.3] }}
traffic = {{ kind = "poisson", per_slot = 0.4 }}
"""
DEADLINE = """
kind = "deadline"
slots = 40
scheduler = {{ name = "{name}" }}
radio = {{ control_loss = 0.1 }}
faults = [{{ kind = "down", device = 1, slot = 10, until = 20 }}]

[[devices]]
count = 5
target = 0.5
fading = {{ kind = "on-off", p = 0.8 }}
traffic = {{ kind = "bernoulli", p = 0.4, deadline = {{ min = 1, max = 3 }} }}
"""
NETWORK = """
kind = "network"
duration_s = 0.5
scheduler = {{ name = "{name}" }}
radio = {{ control_loss = 0.1 }}

[[devices]]
count = 5
fading = {{ kind = "on-off", p = 0.8 }}
traffic = {{ kind = "poisson", per_second = 20 }}
"""
LORA = """
kind = "network"
duration_s = 120
scheduler = {{ name = "{name}" }}
radio = {{ preset = "lora-eu868", control_loss = 0.1 }}

[[devices]]
count = 5
confirmed = true
fading = {{ kind = "on-off", p = 0.8 }}
traffic = {{ kind = "poisson", per_second = 0.05 }}
"""


def kind_for(name):
    """A kind of scenario that the scheduler runs, where a LoRa network counts as its own kind."""
    return "lora" if CATALOGUE[name].only_on_lora else CATALOGUE[name].kinds[0]


def write_rough(folder, name):
    texts = {"uplink": UPLINK, "deadline": DEADLINE, "network": NETWORK, "lora": LORA}
    text = texts[kind_for(name)]
    (path := folder / "rough.toml").write_text(text.format(name=name))
    return path
