"""A wrong scenario gets one message with the file, the key and the cause."""

import copy

import pytest
from hypothesis import given
from hypothesis import strategies as st

import airslot
from airslot.engines.plan.resolve import resolve
from networks import random_scenarios, seeded

TRACE = """{"start_date": "2024-01-01 00:00:00"}
datetime,src,dst,channel,mean_rssi,pdr,tx_count
2024-01-01 00:00:00,1,0,11,-70,0.9,100
2024-01-01 01:00:00,1,0,11,-70,0.5,100
"""
K7 = {"kind": "k7", "file": "site.k7", "sink": 0}
TRAFFIC = {"kind": "bernoulli", "p": 0.1}


def traced(**keys):
    return {"scheduler.k": 1, "devices": [{"fading": K7 | keys, "traffic": TRAFFIC}]}


@pytest.mark.parametrize(
    ("example", "changes", "message"),
    [
        ("ipc", {"slot": 5}, "slot is not a known key. Did you mean 'slots'?"),
        ("ipc", {"devices.1.fading.p": 1.5}, "devices.1.fading.p is 1.5, but a probability lies"),
        ("ipc", {"devices.0.fading.kind": "onoff"}, "no such kind. Did you mean 'on-off'?"),
        ("ipc", {"scheduler.k": 21}, "scheduler.k is 21, but there are only 20 devices"),
        ("ipc", {"scheduler.k": True}, "scheduler.k is true, but a number is needed"),
        ("ipc", {"scheduler.name": "ipcc"}, "no such scheduler. Did you mean 'ipc'?"),
        ("ipc", {"devices.7.count": 1}, "that list has 2 entries"),
        ("ipc", {"devices.count": 10**6}, "the limit on their product is 1,000,000"),
        ("ipc", {"devices.traffic.deadline": 3}, 'only kind = "deadline" has deadlines'),
        ("ipc", {"scheduler.options.x": [1]}, "x is [1], but an option is a finite number, a"),
        ("ipc", {"warmup": 2000}, "warmup is 2000, but it must be below slots"),
        ("ipc", {"format": 3}, "format is 3, but this airslot reads up to 2"),
        ("ipc", {"faults": [{"device": 20, "slot": 1}]}, "faults.0.device is 20, but ids run"),
        ("ipc", traced(file="gone.k7"), "gone.k7"),
        ("ipc", traced(sink=1), "devices.0.fading.sink is 1, but it hears nobody"),
        ("ipc", traced(channels=[26]), "has 26, but site.k7 has only the channels 11"),
        ("ipc", traced(seconds_per_slot=60), "would pass the end of site.k7"),
        ("ipc", traced(src_column=0), "src_column is 0, but columns count from 1"),
        ("myopic", {"scheduler.name": "famix-nd"}, "needs a complete conflict graph"),
        ("myopic", {"scheduler.name": "ipc"}, "'ipc', which is for uplink scenarios"),
        ("myopic", {"conflicts.edges": [[0, 5]]}, "edges.0 is [0, 5], but there is no device 5"),
        ("myopic", {"devices.0.traffic.arrivals.0.deadline": 0}, "a deadline is at least 1 slot"),
    ],
)
def test_wrong_key(example, changes, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.k7").write_text(TRACE)
    with pytest.raises(airslot.InputError) as error:
        resolve(airslot.load(example, changes))
    assert str(error.value).startswith(f"{example}: ")
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "this is empty"),
        ('```toml\nkind = "uplink"\n```', "Remove the Markdown fence"),
        ("kind = “uplink”", "Use straight quotes"),
        ('kind\u00a0= "uplink"', "no-break or invisible space"),
        ('file = "C:\\data\\site.k7"', "in single quotes"),
        ("scale = 0,5\n", "Write a decimal point"),
        ('// mine\n{"kind": "uplink"}', "JSON has none"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ('{"fingerprint": "0"}', "this is a summary"),
    ],
    ids=lambda value: value[:20],
)
def test_wrong_text(text, message, tmp_path):
    (path := tmp_path / "mine.toml").write_text(text)
    with pytest.raises(airslot.InputError, match=rf"mine\.toml: .*{message}"):
        airslot.load(path)


def places(table):
    for key in table if isinstance(table, dict) else range(len(table)):
        yield table, key
        if isinstance(table[key], dict | list):
            yield from places(table[key])


ODD = [0, -1, 0.5, 1e-300, 1e300, float("nan"), "", "x", True, [], [[]], {}, {"kind": 1}]


@seeded(150)
@given(st.sampled_from(["ipc", "myopic", "famix-ms"]).flatmap(random_scenarios), st.data())
def test_any_odd_value_runs_or_is_refused(scenario, data):
    tables = scenario.updated({"slots": 20}).tables()
    table, key = data.draw(st.sampled_from(list(places(tables))))
    table[key] = copy.deepcopy(data.draw(st.sampled_from(ODD)))
    try:
        assert airslot.run(airslot.Scenario.parse(tables, "mine.toml"), "local").complete
    except airslot.InputError as error:
        refusal = str(error)
    else:
        return
    assert refusal.startswith("mine.toml: ")
    assert "\n" not in refusal
