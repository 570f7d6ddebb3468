"""The wire protocol's page and schema. Run this file to generate the schema again."""

import json
import re
from pathlib import Path

from airslot_protocol.envelopes import json_schema

DOCS = Path(__file__).parents[3] / "docs"
PAGE = (DOCS / "wire-protocol.md").read_text(encoding="utf-8")
SCHEMA = DOCS / "wire-protocol.schema.json"

SCENARIO = re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1]
EXCHANGE = re.findall(r"^(airslot/\S+) (\{.*\})$", PAGE, re.MULTILINE)

if __name__ == "__main__":
    SCHEMA.write_text(json.dumps(json_schema(), indent=2) + "\n")
