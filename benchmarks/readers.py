"""The readers' time and memory grow linearly, and a file past a limit is refused cheaply.

Run `python benchmarks/readers.py`, or name some of the readers after it. The exit status is 1 if a
cost per row doubles with size, if JSON takes half the memory of its parsed records, or if a file
past a limit is read.
"""

import gzip
import json
import multiprocessing
import random
import sys
import tempfile
import time
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

from airslot.errors import InputError
from airslot.scenario.readers.graphs import read_graph
from airslot.scenario.readers.k7 import read_k7
from airslot.scenario.readers.logs import read_log
from airslot.scenario.readers.options import GraphOptions, K7Options, LogOptions

GRENOBLE_ROWS = 108_659
"""The length of the 6TiSCH simulator's 48-hour trace."""
JSON_ROWS = 100_000
SCALES = (1, 3, 10)
START = datetime(2018, 1, 11)


def k7_lines(rows, lot):
    yield '{"node_count": 50}\ndatetime,src,dst,channel,mean_rssi,pdr,tx_count'
    for row in range(rows):
        src, dst = lot.sample(range(50), 2)
        quality = f"{lot.uniform(-95, -50):.2f},{lot.random():.2f},100"
        when = START + timedelta(seconds=row // 4 * 6)
        yield f"{when.isoformat()}.0,{src},{dst},{lot.randint(11, 26)},{quality}"


def log_lines(rows, lot):
    yield "time,device,rssi"
    for row in range(rows):
        when = START + timedelta(seconds=row + lot.random())
        yield f"{when.isoformat()}Z,node{lot.randrange(1000)},{lot.randint(-120, -60)}"


def json_lines(rows, lot):
    for row in range(rows):
        when, device = START + timedelta(seconds=row + lot.random()), lot.randrange(1000)
        event = {
            "time": f"{when.isoformat()}+00:00",
            "deviceInfo": {"deviceName": f"node{device}", "devEui": f"{device:016x}"},
            "fCnt": row // 1000,
            "rxInfo": [{"gatewayId": "00000000000000aa", "rssi": lot.randint(-120, -60)}],
        }
        yield json.dumps(event)


def edge_lines(rows, lot):
    for _ in range(rows):
        yield f"{lot.randrange(rows // 10)} {lot.randrange(rows // 10)}"


LOG, GRAPH = partial(read_log, options=LogOptions()), partial(read_graph, options=GraphOptions())
READERS = {
    "K7": (partial(read_k7, options=K7Options()), k7_lines, GRENOBLE_ROWS),
    "log": (LOG, log_lines, 20_000),
    "JSON": (LOG, json_lines, JSON_ROWS),
    "edges": (GRAPH, edge_lines, 20_000),
}
PAST_A_LIMIT = {
    "1 GiB unpacked": (GRAPH, lambda: gzip.compress((b"1 " * 511 + b"1\n") * 1024) * 1024),
    "a line of 1 GiB": (GRAPH, lambda: gzip.compress(b"1" * 2**20) * 1024),
    "10^12 vertices stated": (GRAPH, lambda: b"p edge 1000000000000 1\ne 1 2\n"),
    "3 million vertices listed": (GRAPH, lambda: b"".join(b"%d 0\n" % i for i in range(3 * 10**6))),
    "9 million edges listed": (GRAPH, lambda: b"1 2\n" * 9 * 10**6),
    "XML nested 10^6 deep": (GRAPH, lambda: b"<graphml>" + b"<a>" * 10**6),
    "1 GiB of JSON lines": (LOG, lambda: gzip.compress(b'{"t": 1}%1016s' % b"\n" * 1024) * 1024),
    "JSON nested 10^6 deep": (LOG, lambda: b"[" * 10**6),
    "a JSON record of 100 MB": (LOG, lambda: b'{"t": "' + b"1" * 10**8),
}


def peak_mb():
    # Unlike ru_maxrss, this does not start from the parent's peak.
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1000


def cost(read, path):
    """CPU seconds, the rise in peak memory, and whether the file was refused."""
    start_s, start_mb, refused = time.process_time(), peak_mb(), False
    try:
        read(path)
    except InputError:
        refused = True
    return time.process_time() - start_s, peak_mb() - start_mb, refused


def fresh_cost(read, path):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(cost, (read, path))


def write(path, lines, rows):
    with gzip.open(path, "wt", compresslevel=1) as file:
        file.writelines(line + "\n" for line in lines(rows, random.Random(1)))


def hold_records(path):
    with gzip.open(path) as file:
        return list(map(json.loads, file))


def growth(path):
    """Print each reader's costs. Returns whether all of them are linear."""
    print(f"{'reader':10} {'rows':>10} {'seconds':>8} {'MB':>6} {'µs/row':>7} {'bytes/row':>10}")
    linear = True
    for name in sys.argv[1:] or READERS:
        read, lines, base_rows = READERS[name]
        per_row = []
        for rows in (scale * base_rows for scale in SCALES):
            write(path, lines, rows)
            seconds, mb, refused = fresh_cost(read, path)
            row_us, row_bytes = seconds / rows * 1e6, mb / rows * 1e6
            print(f"{name:10} {rows:10,} {seconds:8.2f} {mb:6.0f} {row_us:7.1f} {row_bytes:10.0f}")
            per_row.append((row_us, row_bytes))
            linear &= not refused
        linear &= all(last < 2 * first for first, last in zip(per_row[0], per_row[-1], strict=True))
        if name == "JSON":
            write(path, lines, base_rows)
            held_bytes = fresh_cost(hold_records, path)[1] / base_rows * 1e6
            print(f"holding its parsed records would take {held_bytes:.0f} bytes/row")
            linear &= row_bytes < held_bytes / 2
    return linear


def refusals(path):
    """Print the cost of each refusal. Returns whether every file was refused."""
    print(f"\n{'refused':28} {'seconds':>8} {'MB':>6}")
    all_refused = True
    for name, (read, content) in PAST_A_LIMIT.items():
        path.write_bytes(content())
        seconds, mb, refused = fresh_cost(read, path)
        print(f"{name:28} {seconds:8.2f} {mb:6.0f}{'' if refused else '  NOT REFUSED'}")
        all_refused &= refused
    return all_refused


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        passed = [part(Path(folder) / "input") for part in (growth, refusals)]
    sys.exit(not all(passed))
