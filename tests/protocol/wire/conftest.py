import os
from pathlib import Path

import pytest

from engines.mqtt.conftest import parts as parts
from programs import need

JS_DEVICE = Path(__file__).parents[3] / "examples" / "js-device"


@pytest.fixture
def js_device(parts):
    """Starts the JavaScript device with these arguments."""
    node = need("node")
    if not (JS_DEVICE / "node_modules" / "mqtt").is_dir():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("run `npm install --no-package-lock` in examples/js-device first")
    return lambda *arguments: parts.start(JS_DEVICE / "device.js", *arguments, program=node)
