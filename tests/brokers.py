"""Brokers as processes that a test or a benchmark can start, kill and start again."""

import getpass
import socket
import subprocess
import sysconfig
import time
from pathlib import Path

AIRSLOT = str(Path(sysconfig.get_path("scripts")) / "airslot")


class BrokerProcess:
    def __init__(self, port, command):
        self.port, self.url, self.command = port, f"mqtt://127.0.0.1:{port}", command
        self.process = None

    def start(self):
        self.process = subprocess.Popen(self.command, stderr=subprocess.DEVNULL)
        deadline = time.monotonic() + 60
        while True:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                    return self
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.kill()
                raise RuntimeError(f"{self.command} did not start")
            time.sleep(0.02)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def embedded_broker():
    port = free_port()
    return BrokerProcess(port, [AIRSLOT, "broker", "--port", str(port)])


def nats_broker(program, folder):
    port, config = free_port(), folder / "nats.conf"
    config.write_text(
        f'server_name: test\nlisten: "127.0.0.1:{free_port()}"\n'
        f'jetstream {{ store_dir: "{folder}" }}\nmqtt {{ listen: "127.0.0.1:{port}" }}\n'
    )
    return BrokerProcess(port, [program, "-c", str(config)])


def mosquitto_broker(program, folder, *settings):
    """`settings` are further lines of mosquitto.conf."""
    port, config = free_port(), folder / "mosquitto.conf"
    # As root, Mosquitto would turn into a user who cannot read the test's files.
    lines = [f"user {getpass.getuser()}", f"listener {port} 127.0.0.1", *settings]
    if not any(line.startswith("allow_anonymous") for line in settings):
        lines.append("allow_anonymous true")
    config.write_text("\n".join([*lines, ""]))
    return BrokerProcess(port, [program, "-c", str(config)])
