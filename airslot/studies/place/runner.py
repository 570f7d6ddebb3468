"""`airslot.place`."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Unpack

from airslot.engines.accounts.site_figures import access_point_summaries, site_columns
from airslot.engines.api import PathLike
from airslot.engines.budget import affordable_seconds
from airslot.errors import InputError
from airslot.results import store
from airslot.results.evidence import Verdict
from airslot.results.placement import MORE_LOSS_DB, PlacedAccessPoint, PlacedDevice, Placement
from airslot.scenario import Scenario
from airslot.scenario.site import Box, Disc
from airslot.studies.place.attempts import Attempt, attempts
from airslot.studies.place.search import PlacementSearch
from airslot.studies.trials import Study, StudyArguments, StudyStopped, Trials

_OTHER_SITES = 4

log = logging.getLogger(__name__)


def place(
    scenario: Scenario | PathLike,
    *,
    candidates: PathLike | None = None,
    max: int = 8,
    **arguments: Unpack[StudyArguments],
) -> Placement:
    """Add the fewest access points that meet the needs, and at most `max`, as `airslot place` does.

    They stand on a grid, or at positions from the file `candidates`. Setting `stop` gives the steps
    so far. Raises `InputError` and `RunError`.
    """
    study = Study.of(scenario, arguments)
    given, stop = study.scenario, arguments.get("stop")
    _check(given, max)
    faultless = given.updated({"faults": []})
    with study.trials() as trials:
        search = PlacementSearch(
            faultless, None if candidates is None else Path(candidates), trials
        )
        steps, checks, complete = [], dict[str | int, Verdict](), True
        answer: Attempt | None = None
        try:
            for attempt in search.steps(max):
                steps.append(attempt.step)
                if not (answer and answer.likely) or attempt.step.verdict == "met":
                    answer = attempt
                if stop and stop.is_set():
                    raise StudyStopped
            for key, verdict in _checks(answer, faultless, trials) if answer else ():
                checks[key] = verdict
        except StudyStopped:
            if not answer:
                raise
            complete = False
        assert answer
        network, placed = answer.network, _access_points(answer.network.scenario)
        is_met, file = answer.step.verdict == "met", search.candidates.listed
        found = Placement(
            scheduler=network.entry.name,
            parameters=network.parameters,
            complete=complete,
            verdict=answer.step.verdict if complete or is_met else "unknown",
            access_points=placed,
            added=len(placed) - len(given.access_points or ()),
            steps=steps,
            obstacle=None if is_met else search.obstacle,
            seconds=answer.trial.runs[0].seconds if answer.trial else None,
            loss_db=search.path.loss_db,
            exponent=search.path.exponent,
            with_more_loss=checks.get("loss"),
            without_capture=checks.get("capture"),
            other_site_seeds={k: verdict for k, verdict in checks.items() if isinstance(k, int)},
            drawn=_drawn(given),
            warnings=[
                *(file.reading.warnings if file else ()),
                *(text.partition(" `airslot place`")[0] for text in network.warnings),
                *["The scripted faults are left out."] * bool(given.faults),
            ],
            served=access_point_summaries(network) or [],
            groups=answer.trial.runs[0].groups if answer.trial else [],
            devices=_devices(answer),
        )
        # The folder's scenario has the new access points, so that other commands can go on from it.
        kept = given.updated({"access_points": network.scenario.tables()["access_points"]})
        return replace(study, scenario=kept).kept(found, store.PLACEMENT)


def _check(scenario: Scenario, most: int) -> None:
    if scenario.from_log:
        raise InputError(
            f"{scenario.source}: place cannot work from a log, which does not tell what a new "
            "gateway would hear. Describe the network by its positions, as `airslot examples "
            "town` does. To take a gateway away, set from_log.without_gateways."
        )
    if not scenario.has_site:
        raise InputError(
            f"{scenario.source}: place needs a site, but the devices have no positions. In a "
            'scenario of kind = "network", give each group its own, as in positions = '
            '{ kind = "box", size_m = [40, 30] }. `airslot examples office` shows one.'
        )
    if most < (least := 0 if scenario.access_points else 1):
        without = ", since the scenario has no access point" * least
        raise InputError(f"max is {most}, but it must be at least {least}{without}.")


def _drawn(scenario: Scenario) -> list[Literal["shadowing", "positions"]]:
    """What `site.seed` draws."""
    drawn: list[Literal["shadowing", "positions"]] = []
    if scenario.site and scenario.site.shadowing_db:
        drawn.append("shadowing")
    if any(isinstance(group.positions, Box | Disc) for group in scenario.devices):
        drawn.append("positions")
    return drawn


def _checks(
    answer: Attempt, scenario: Scenario, trials: Trials
) -> Iterator[tuple[str | int, Verdict]]:
    """The verdicts of an answer under other assumptions. A number is another `site.seed`."""
    network = answer.network
    if not (answer.likely and answer.trial and network.site):
        return
    log.info("Trying the answer under other assumptions")
    changes: dict[str | int, dict[str, Any]] = {
        "loss": {"site.loss_db": network.site.path.loss_db + MORE_LOSS_DB}
    }
    if network.model.capture:
        changes["capture"] = {"radio.capture": False}
    first = scenario.site.seed if scenario.site else 1
    if answer.step.verdict == "met" and _drawn(scenario):
        changes |= {
            first + more: {"site.seed": first + more} for more in range(1, _OTHER_SITES + 1)
        }
    placed = {"access_points": network.scenario.tables()["access_points"]}
    scenarios = {key: scenario.updated(placed | change) for key, change in changes.items()}
    # A check may cost twice what the answer did. If that is much, it only looks for a clear miss.
    budget = 2 * (answer.trial.runs[0].seconds or 0) / affordable_seconds(network)
    for key, attempt in attempts(scenarios, trials, budget if 0.5 < budget <= 4 else 0.5):
        yield key, attempt.step.verdict


def _access_points(scenario: Scenario) -> list[PlacedAccessPoint]:
    return [
        PlacedAccessPoint.model_validate(
            dict(keys)
            | {
                "name": scenario.access_point_name(place),
                "extra_loss_db": keys.extra_loss_db or None,
            }
        )
        for place, keys in enumerate(scenario.access_points or ())
    ]


def _devices(answer: Attempt) -> list[PlacedDevice]:
    network, columns = answer.network, site_columns(answer.network)
    return list(
        map(
            PlacedDevice,
            network.labels,
            columns["position"].round(2).tolist(),
            columns["access_point"].tolist(),
            columns["received_dbm"].astype(float).round(2).tolist(),
            answer.device_verdicts,
        )
    )
