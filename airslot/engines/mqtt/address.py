"""A broker's address and credentials, read from the options and checked."""

import os
import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal
from urllib.parse import unquote, urlsplit

from airslot.engines.options import Credentials
from airslot.errors import InputError
from airslot_protocol.envelopes import NAME_PATTERN, Topics

_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Broker:
    """A broker's address, and how to log in to it.

    `private` is set if the run started this broker for itself, and names the program.
    """

    host: str
    port: int
    tls: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    private: Literal["embedded", "mosquitto"] | None = None
    keepalive_s: int = 20

    def __str__(self) -> str:
        """The URL without credentials, safe for any log."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    def tls_context(self) -> ssl.SSLContext | None:
        """A context that verifies the broker's certificate and its name."""
        if not self.tls:
            return None
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise InputError(f"{self.ca_file}: not a CA certificate in PEM ({error}).") from None
        # From Python 3.13, this flag refuses a CA without a key usage extension, which is what
        # the recipe in Mosquitto's manual makes. The chain and the name are verified without it.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if self.cert_file:
            try:
                # An empty pass phrase fails, where none at all would prompt in every process.
                context.load_cert_chain(self.cert_file, self.key_file, password="")
            except OSError as error:
                raise InputError(
                    f"{self.cert_file}: not a PEM certificate that matches the unencrypted key in "
                    f"{self.key_file or 'the same file'} ({error})."
                ) from None
        return context


def locate(url: str, credentials: Credentials) -> Broker:
    """Read `mqtt[s]://[USER@]HOST[:PORT]`, and check the files that go with it."""
    # No message repeats the URL, which may hold a password.
    wrong = InputError(
        "The broker's URL must look like mqtt://HOST:PORT or mqtts://USER@HOST:PORT."
    )
    try:
        parts = urlsplit(url)
        port = parts.port or _PORTS[parts.scheme]
        host = (parts.hostname or "").encode("idna").decode()
    except (ValueError, KeyError):
        raise wrong from None
    if (
        parts.scheme not in _PORTS
        or not host
        or parts.path.strip("/") + parts.query + parts.fragment
    ):
        raise wrong
    broker = Broker(
        host,
        port,
        tls=parts.scheme == "mqtts",
        username=unquote(parts.username) if parts.username else None,
        password=_password(credentials.password_file) or unquote(parts.password or "") or None,
        ca_file=_file(credentials.ca_file, "AIRSLOT_CA_FILE"),
        cert_file=_file(credentials.cert_file, "AIRSLOT_CERT_FILE"),
        key_file=_file(credentials.key_file, "AIRSLOT_KEY_FILE"),
    )
    if broker.password and not broker.username:
        raise InputError(
            f"A password needs a user: write the broker as {parts.scheme}://USER@HOST."
        )
    if broker.key_file and not broker.cert_file:
        raise InputError("--key-file needs the certificate that it belongs to, in --cert-file.")
    if (broker.ca_file or broker.cert_file) and not broker.tls:
        raise InputError(f"Certificates were given, but {broker} is not encrypted. Use mqtts://.")
    broker.tls_context()
    return broker


def topics_of(run: str) -> Topics:
    """The topics of the run with this name. Raises `InputError` if the name is not valid."""
    if not re.fullmatch(NAME_PATTERN, run):
        raise InputError(f"--run is {run!r}, but a name is 1 to 64 letters, digits or any of _.-")
    return Topics(run)


def _file(given: Path | None, variable: str) -> Path | None:
    name = given or os.environ.get(variable)
    if name and not Path(name).exists():
        raise InputError(f"{name}: no such file.")
    return Path(name).absolute() if name else None


def _password(given: Path | None) -> str | None:
    path = _file(given, "AIRSLOT_PASSWORD_FILE")
    if path is None:
        return os.environ.get("AIRSLOT_PASSWORD")
    try:
        return path.read_text(encoding="utf-8-sig").rstrip("\r\n")
    except (OSError, UnicodeDecodeError):
        raise InputError(f"{path}: the password file cannot be read as UTF-8 text.") from None
