"""A placement in words, for the terminal and for its page."""

import json

from airslot.pages.page import Conclusion, TextTable, Tone
from airslot.results.evidence import Verdict
from airslot.results.placement import MORE_LOSS_DB, PlacedAccessPoint, Placement, PlacementStep
from airslot.results.reasons import NOUNS
from airslot.wording import counted, duration, group_label, listed

_OUTCOMES = {
    "met": "the answer still holds",
    "missed": "the answer does not hold",
    "unknown": "the runs cannot tell whether the answer holds",
}
_FATES: dict[Verdict, str] = {"met": "holds", "missed": "fails", "unknown": "is undecided"}


def placement_conclusion(found: Placement) -> Conclusion:
    """How many access points are needed, why no fewer, and what that rests on."""
    total = len(found.access_points)
    own = next(step for step in found.steps if step.access_points == total)
    how_many, reasons = counted(total, "access point"), []
    if 0 < found.added < total:
        how_many += f" ({found.added:,} new)"
    elif not found.added:
        how_many = f"the scenario's {how_many}"
    if found.verdict == "met":
        others = list(found.other_site_seeds.values())
        lucky = ", but only with the luck of this site.seed" * (
            2 * others.count("missed") > len(others)
        )
        headline = f"With {how_many}, {found.scheduler} meets every need{lucky}."
        reasons.append(f"A run of {duration(found.seconds)} shows it. A shorter one may not tell.")
    elif not found.complete:
        headline = f"The search was interrupted after {how_many}, before it had an answer."
    elif found.verdict == "missed":
        headline = f"With {how_many}, {found.scheduler} still misses a need."
    else:
        headline = f"With {how_many}, {found.scheduler} is not shown to meet every need."
    reasons += filter(None, [own.reason, found.obstacle])
    if found.verdict == "met" and found.steps[:-1]:
        fewer = found.steps[-2]
        outcome = "is not enough" if fewer.verdict == "missed" else "may be enough"
        reasons.append(f"One fewer {outcome}. {fewer.reason}")
    reasons += _checks(found)
    if found.verdict == "met" and not found.complete:
        reasons.append("This was interrupted before all other assumptions were tried.")
    checks = {found.with_more_loss, found.without_capture, *found.other_site_seeds.values()}
    tone: Tone = "bad" if found.verdict == "missed" else "mixed"
    sound = found.verdict == "met" and found.complete and checks <= {"met", None}
    return Conclusion("good" if sound else tone, headline, reasons)


def _checks(found: Placement) -> list[str]:
    loss = f"The path loss ({found.loss_db:g} dB at 1 m, exponent {found.exponent:g})"
    lines = [f"{loss} is an assumption."]
    if verdict := found.with_more_loss:
        lines[0] += f" With {MORE_LOSS_DB} dB more of it, {_OUTCOMES[verdict]}."
    if verdicts := list(found.other_site_seeds.values()):
        counts = [
            f"{words} under {verdicts.count(v)}" for v, words in _FATES.items() if v in verdicts
        ]
        lines.append(
            f"site.seed draws the {listed(found.drawn)}, and a real site will differ. Of "
            f"{counted(len(verdicts), 'other seed')}, the answer {listed(counts)}."
        )
    if verdict := found.without_capture:
        lines.append(f"Without capture (radio.capture = false), {_OUTCOMES[verdict]}.")
    if "missed" in (found.with_more_loss, *verdicts):
        safer = found.loss_db + MORE_LOSS_DB
        lines.append(f"For a margin, place again with --set site.loss_db={safer:g}.")
    return lines


def step_table(found: Placement) -> TextTable:
    """A row for each number of access points that was tried."""
    rows = [
        (
            f"{step.access_points:,}",
            step.verdict,
            _failing(step),
            "–" if step.margin_db is None else f"{step.margin_db + 0:.1f} dB",
        )
        for step in found.steps
    ]
    header = "access points", "verdict", "what fails", "weakest margin"
    answer = [i for i, s in enumerate(found.steps) if s.access_points == len(found.access_points)]
    caption = (
        "The margin is how far the weakest device that must be covered is above its sensitivity."
    )
    return TextTable(
        header, rows, left=3, marked=answer * (found.verdict != "met"), caption=caption
    )


def _failing(step: PlacementStep) -> str:
    if not step.need:
        return "–"
    whose = f" of {group_label(step.group)}" if step.group else ""
    doubt = ", perhaps" * (step.verdict == "unknown")
    return f"{NOUNS[step.need]}{whose}{doubt}{'' if step.ran else ', by the link budget'}"


def pasting_advice(found: Placement) -> str:
    """What stands above the new access points."""
    if found.verdict == "met":
        return "Add this to the end of the scenario."
    return "These were not shown to be enough. To go on from them, add them to the scenario."


def as_toml(found: Placement) -> str:
    """The new access points, as tables to add to the scenario."""
    return "\n\n".join(map(_table, found.access_points[len(found.access_points) - found.added :]))


def _table(access_point: PlacedAccessPoint) -> str:
    lines = (f"{key} = {_value(value)}" for key, value in access_point.model_dump().items())
    return "\n".join(["[[access_points]]", *lines])


def _value(value: object) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_value(part)}' for key, part in value.items())} }}"
    if isinstance(value, str) and not value.isprintable():
        return '"' + "".join(f"\\U{ord(char):08x}" for char in value) + '"'
    return json.dumps(value, ensure_ascii=False)
