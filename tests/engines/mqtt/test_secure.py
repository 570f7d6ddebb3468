"""TLS, client certificates and passwords, against Mosquitto."""

import signal
import subprocess

import pytest

import airslot
from airslot.engines.mqtt.address import locate
from airslot.engines.options import Credentials
from airslot.errors import InputError
from brokers import mosquitto_broker
from engines.mqtt.parts import ENDLESS, local_outcome, outcome, write_scenario
from programs import need

pytestmark = pytest.mark.slow

PASSWORD = "correct-horse"


@pytest.fixture(scope="module")
def secrets(tmp_path_factory):
    """A private CA with a server's and a client's certificate, a stranger's, and a password."""
    folder = tmp_path_factory.mktemp("secrets")

    def certify(name, *options):
        key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"]
        files = ["-keyout", f"{name}.key", "-out", f"{name}.pem", "-subj", f"/CN={name}"]
        command = [need("openssl"), "req", "-x509", "-days", "2", *key, *files, *options]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)

    signed = ["-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
    certify("ca", "-addext", "keyUsage=keyCertSign")
    certify("server", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    certify("client", *signed)
    certify("stranger")
    (folder / "password").write_text(f"{PASSWORD}\r\n")
    command = [need("mosquitto_passwd"), "-b", "-c", folder / "users", "lab", PASSWORD]
    subprocess.run(command, check=True)
    return folder


@pytest.fixture(scope="module")
def guarded(secrets):
    with mosquitto_broker(
        need("mosquitto"),
        secrets,
        f"cafile {secrets}/ca.pem",
        f"certfile {secrets}/server.pem",
        f"keyfile {secrets}/server.key",
        "require_certificate true",
        f"password_file {secrets}/users",
        "allow_anonymous false",
    ) as broker:
        yield broker


@pytest.fixture
def login(secrets, guarded):
    """The options that get in."""
    return {
        "--broker": f"mqtts://lab@127.0.0.1:{guarded.port}",
        "--ca-file": secrets / "ca.pem",
        "--cert-file": secrets / "client.pem",
        "--key-file": secrets / "client.key",
        "--password-file": secrets / "password",
    }


def flatten(options):
    return [word for pair in options.items() if pair[1] for word in pair]


async def test_parts_meet_over_tls_with_certificate_and_password(parts, login, tmp_path):
    scenario, options = write_scenario(tmp_path), flatten(login)
    await parts.start("ap", *options)
    await parts.start("device", "--count", 3, *options)
    channel = await parts.start("channel", scenario, "--json", *options)
    assert outcome(await channel.summary()) == local_outcome(scenario)


def test_python_takes_the_same_credentials(login, tmp_path):
    scenario = write_scenario(tmp_path, 10)
    arguments = {option[2:].replace("-", "_"): value for option, value in login.items()}
    summary = airslot.run(scenario, **arguments)
    assert outcome(summary.model_dump(mode="json")) == local_outcome(scenario)


async def test_password_shows_nowhere(parts, login, tmp_path):
    options = flatten(login | {"--password-file": None})
    out = tmp_path / "out"
    options += ["--out", out, "--run", "named", "--json"]
    scenario = write_scenario(tmp_path, ENDLESS)
    run = await parts.start("run", scenario, *options, AIRSLOT_PASSWORD=PASSWORD)
    await run.says("slot 1 of")
    shown = [str(child.cmdline()) for child in run.descendants()]
    assert len(shown) == 5
    run.signal(signal.SIGINT)
    shown += [str(await run.summary(130)), run.log, *(file.read_text() for file in out.iterdir())]
    assert not any(PASSWORD in text for text in shown)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"--ca-file": None}, "certificate that fails the check"),
        ({"--ca-file": "stranger.pem"}, "certificate that fails the check"),
        ({"--cert-file": None, "--key-file": None}, "wants a client certificate"),
        ({"--cert-file": "stranger.pem", "--key-file": "stranger.key"}, "wants a client cert"),
        ({"--password-file": "users"}, "refused the login"),
    ],
)
async def test_failed_login_says_what_to_check(parts, login, secrets, changes, reason):
    changes = {option: name and secrets / name for option, name in changes.items()}
    device = await parts.start("device", *flatten(login | changes))
    await device.ends(1)
    assert reason in device.log


async def test_certificate_must_name_the_host(parts, login, guarded):
    alias = {"--broker": f"mqtts://lab@localhost:{guarded.port}"}
    device = await parts.start("device", *flatten(login | alias))
    await device.ends(1)
    assert "Hostname mismatch" in device.log
    assert "Use the certificate's host name in the URL" in device.log


async def test_certificates_without_extensions_are_verified_and_accepted(parts, secrets, tmp_path):
    """As `man mosquitto-tls` makes them. Python 3.13 and later refuse such a CA by default."""
    key = "-newkey rsa:2048 -nodes"
    for line in (
        f"req -new -x509 -days 2 -extensions v3_ca {key} -keyout ca.key -out ca.crt -subj /CN=ca",
        f"req -new {key} -keyout server.key -out server.csr -subj /CN=localhost",
        "x509 -req -in server.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out server.crt -days 2",
    ):
        command = [need("openssl"), *line.split()]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    files = [f"certfile {tmp_path}/server.crt", f"keyfile {tmp_path}/server.key"]
    with mosquitto_broker(need("mosquitto"), tmp_path, *files) as broker:
        for host, ca_file, status in (
            ("localhost", tmp_path / "ca.crt", 0),
            ("localhost", secrets / "ca.pem", 1),
            ("127.0.0.1", tmp_path / "ca.crt", 1),
        ):
            options = "--broker", f"mqtts://{host}:{broker.port}", "--ca-file", ca_file
            run = await parts.start("run", write_scenario(tmp_path, 5), *options)
            await run.ends(status)
            assert ("certificate that fails the check" in run.log) == bool(status)


def test_password_in_a_url_is_read_but_never_repeated():
    broker = locate("mqtts://lab:p%40ss@[::1]", Credentials())
    assert (broker.username, broker.password) == ("lab", "p@ss")
    assert str(broker) == "mqtts://[::1]:8883"
    assert "p@ss" not in repr(broker)


@pytest.mark.parametrize(
    "url",
    ["localhost", "http://a:secret@b:1", "mqtt://", "mqtt://a:secret@b:x", "mqtt://a:1/secret@b"],
)
def test_wrong_url_is_refused_unseen(url):
    with pytest.raises(InputError, match="must look like") as refusal:
        locate(url, Credentials())
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize(
    ("url", "files", "reason"),
    [
        ("mqtt://localhost", {"ca_file": "ca.pem"}, "is not encrypted"),
        ("mqtts://localhost", {"ca_file": "absent.pem"}, "no such file"),
        ("mqtts://localhost", {"ca_file": "password"}, "not a CA certificate"),
        ("mqtts://localhost", {"key_file": "client.key"}, "needs the certificate"),
        ("mqtts://localhost", {"cert_file": "client.pem", "key_file": "ca.key"}, "matches"),
        ("mqtts://localhost", {"password_file": "password"}, "needs a user"),
    ],
)
def test_credentials_are_checked_before_connecting(secrets, url, files, reason):
    with pytest.raises(InputError, match=reason):
        locate(url, Credentials(**{option: secrets / name for option, name in files.items()}))
