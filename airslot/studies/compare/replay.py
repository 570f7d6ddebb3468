"""The command that runs a setting again, from wherever the comparison was started."""

import json
import shlex
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from airslot.engines.choice import fastest_engine
from airslot.engines.plan.network import Network
from airslot.errors import InputError
from airslot.scenario import load
from airslot.studies.compare.ranking import CandidateResult
from airslot.studies.trials import Study


def replay_command(study: Study, base: Network, best: CandidateResult) -> str:
    """The `airslot run` command that repeats the first of the best setting's runs."""
    source, earlier = _source(study)
    changes = best.candidate.changes(base, best.seconds, best.warmup_s) | best.phases
    later = {key: value for key, value in earlier.items() if key not in changes} | changes
    words = ["airslot", "run", source, "--engine", fastest_engine(base)]
    for plugin in study.plugins if best.candidate.spec.plugin or base.entry.plugin else ():
        words += "--plugin", str(plugin)
    if study.arguments.get("interpret"):
        words.append("--interpret")
    for key, value in later.items():
        plain = isinstance(value, str) and value.replace("-", "").isalpha()
        words += "--set", f"{key}={value if plain else _toml(value)}"
    return shlex.join(words)


def _source(study: Study) -> tuple[str, Mapping[str, Any]]:
    """A file or an example, and the changes that turn it into the study's scenario."""
    scenario, changes = study.scenario, study.arguments.get("changes") or {}
    with suppress(InputError):
        if load(scenario.source, changes).tables() == scenario.tables():
            return scenario.source, changes
    if out := study.arguments.get("out"):
        return str(out), {}
    with suppress(InputError):
        before, after = load(scenario.source).tables(), scenario.tables()
        if before.keys() <= after.keys():
            return scenario.source, {k: v for k, v in after.items() if before.get(k) != v}
    return "SCENARIO", {}


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{json.dumps(k)} = {_toml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return json.dumps(value, ensure_ascii=False, default=str)
