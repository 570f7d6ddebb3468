"""The sections that a site adds to a page: its map, the lost frames, and LoRa's tables."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from airslot.pages import drawing as d
from airslot.pages.lora_text import gateway_table, spreading_factor_table
from airslot.pages.page import Chart, Section, TextTable
from airslot.pages.site_map import map_chart
from airslot.pages.site_text import SiteDevices, access_point_table, cause_text
from airslot.results.summary import AccessPointSummary, GroupSummary
from airslot.wording import counted, group_label, percent

_COLOURS = {"weak": d.ORANGE, "collided": d.BLUE, "faded": d.GREY}
_GROUPS, _GATEWAYS, _NAME_WIDTH = 12, 100, 18


def site_sections(
    access_points: Sequence[AccessPointSummary] | None,
    devices: SiteDevices,
    groups: Sequence[GroupSummary],
) -> list[Section]:
    """No sections without access points, and no map if they have no positions."""
    if not access_points:
        return []
    verdicts = Counter(device.verdict for device in devices)
    text = (
        f"Of {counted(len(devices), 'device')}, {verdicts['met']:,} met their needs and "
        f"{verdicts['missed']:,} missed them."
    )
    text += f" The run cannot tell for {verdicts['unknown']:,}." * bool(verdicts["unknown"])
    table = access_point_table(access_points, devices)
    charts = [map_chart(access_points, devices)] if access_points[0].position else []
    site = Section("The site", text, charts, [table])
    sending = [group for group in groups if group.frames]
    losses = [_loss_section(sending)] if sending else []
    return [site, *losses, *_lora_sections(access_points, groups)]


def _lora_sections(
    gateways: Sequence[AccessPointSummary], groups: Sequence[GroupSummary]
) -> Iterator[Section]:
    if table := spreading_factor_table(groups):
        text = (
            "A higher spreading factor reaches further, but its frames last longer and collide "
            "more often. The loss is of packets, after all their tries."
        )
        yield Section("Spreading factors", text, tables=[table])
    if table := gateway_table(gateways, _GATEWAYS):
        text = (
            "A gateway's load is the mean share of its demodulators that were taken. It is deaf "
            "while it sends. The last column says how much of the sending that the duty cycle "
            "allows it used, in its fullest band."
        )
        yield Section("Gateways", text, tables=[table])


def _loss_section(groups: list[GroupSummary]) -> Section:
    title = "Lost frames"
    if not (causes := list(dict.fromkeys(cause for g in groups for cause in g.lost_frames))):
        return Section(title, "Every data frame reached its access point.")
    text = (
        "These are data frames, and a packet whose frame is lost may be sent again. A frame is too "
        "weak if noise alone destroys it. It has collided if that takes another frame or an "
        "interferer."
    )
    if groups[0].by_sf:
        text += " A frame that no gateway received counts under its cause at the best gateway."
    text += f" These are the {_GROUPS} groups that lose most." * (len(groups) > _GROUPS)
    groups = sorted(groups, key=lambda g: -sum(g.lost_frames.values()) / (g.frames or 1))[:_GROUPS]
    names = [group.name for group in groups]
    lost = np.array([[group.lost_frames.get(cause, 0) for cause in causes] for group in groups])
    shares = lost / [[group.frames] for group in groups]
    rows = [
        (
            group_label(group.name, names),
            f"{group.frames:,}",
            *(f"{count:,} ({percent(share)})" for count, share in zip(*row, strict=True)),
        )
        for group, *row in zip(groups, lost, shares, strict=True)
    ]
    table = TextTable(("group", "frames sent", *(cause_text(cause) for cause in causes)), rows)
    caption = "The share of each group's data frames, by cause." + d.key_to_names(
        names, _NAME_WIDTH
    )
    chart = Chart("lost-frames", title, caption, partial(_bars, names, causes, 100 * shares))
    return Section(title, text, [chart], [table])


def _bars(names: list[str], causes: list[str], percents: np.ndarray, figure: Figure) -> None:
    axes, other_colours = figure.subplots(), cycle([d.GREEN, d.PINK, d.SKY])
    figure.set_figheight(0.8 + 0.3 * len(names))
    starts = percents.cumsum(axis=1) - percents
    for cause, widths, left in zip(causes, percents.T, starts.T, strict=True):
        colour, label = _COLOURS.get(cause) or next(other_colours), cause_text(cause)
        axes.barh(range(len(names)), widths, 0.6, left, color=colour, label=label)
    axes.set_xlim(0, 1.05 * percents.sum(axis=1).max())
    axes.grid(False, axis="y")
    d.mark(axes.xaxis, "Frames lost (%)")
    d.name_rows(axes, d.short_names(names, _NAME_WIDTH))
    d.add_legend(axes)
