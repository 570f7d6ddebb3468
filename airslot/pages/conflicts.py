"""The conflict graph: drawn while a reader can follow it, and counted when it is larger."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.figure import Figure

from airslot.pages import drawing as d
from airslot.pages.page import Chart, Section
from airslot.pages.run_text import target_legend
from airslot.pages.saved_run import SavedRun
from airslot.wording import counted

_LABELLED_LINKS = 12
_NAMED_LINKS = 50
_LAID_OUT_LINKS = 300
_TITLE = "Conflict graph"


def conflicts_section(run: SavedRun) -> Section:
    history, links = run.history, len(run.summary.devices)
    if not history.conflicts:
        return Section(_TITLE, "No link conflicts with another, so all may send at once.")
    if history.conflicts == links * (links - 1) // 2 and links > 12:
        return Section(
            _TITLE, f"All {links:,} links conflict with each other: one sends at a time."
        )
    text = f"{counted(links, 'link')} with {counted(history.conflicts, 'conflict')}."
    charts = []
    if history.edges and (history.positions or links <= _LAID_OUT_LINKS):
        caption = "Links that are joined cannot succeed in the same slot."
        caption += " Each is drawn at or near its position." * bool(history.positions)
        caption += " The numbers are the ids in the table of links." * _shows_ids(run)
        charts.append(Chart("conflicts", _TITLE, caption, partial(_graph, run)))
    else:
        text += " That is too many to draw."
    edges = history.edges or (run.network and run.network.model.edges)
    if edges and links > _NAMED_LINKS:
        caption = "How many others each link conflicts with."
        charts.append(
            Chart("degrees", "Conflicts of a link", caption, partial(_degrees, run, edges))
        )
    return Section(_TITLE, text, charts)


def _shows_ids(run: SavedRun) -> bool:
    """Whether links are drawn with their ids, since their labels would cover each other."""
    links = run.summary.devices
    return _LABELLED_LINKS < len(links) <= _NAMED_LINKS and any(len(i.label) > 2 for i in links)


def _by_outcome(run: SavedRun) -> list[tuple[Any, str, str, str]]:
    """The links that meet their target and those that do not, with colour, marker and name."""
    met = np.array([bool(link.meets_target) for link in run.summary.devices])
    good, bad = target_legend(run.summary)
    kinds = (met, d.SKY, "o", good), (~met, d.RED, "s", bad)
    return [kind for kind in kinds if kind[0].any()]


def _places(run: SavedRun) -> Any:
    if run.history.positions:
        return np.array([(*position, 0.0)[:2] for position in run.history.positions])
    graph = nx.empty_graph(len(run.summary.devices))
    graph.add_edges_from(run.history.edges)
    # Links with no path between them are kept near enough to leave room for the rest.
    hops = dict(nx.shortest_path_length(graph))
    far = 1 + max(max(row.values()) for row in hops.values())
    distances = {one: {other: hops[one].get(other, far) for other in graph} for one in graph}
    return np.array(list(nx.kamada_kawai_layout(graph, distances).values()))


def _pushed_apart(places: Any) -> Any:
    """Move apart the links that would cover each other's names."""
    room = 0.065 * (np.ptp(places, axis=0).max() or 1)
    turn = np.arange(len(places))
    # The offsets give links in one place a direction to part in.
    places = places + 1e-3 * room * np.column_stack([np.cos(turn), np.sin(turn)])
    for _ in range(50):
        apart = places[:, None] - places
        distances = np.linalg.norm(apart, axis=2, keepdims=True) + 1e-9 * room
        places += (apart * np.maximum(room / distances - 1, 0)).sum(axis=1) / 3
    return places


def _graph(run: SavedRun, figure: Figure) -> None:
    axes, links, places = figure.subplots(), run.summary.devices, _places(run)
    edges, named = np.array(run.history.edges), len(links) <= _NAMED_LINKS
    places = _pushed_apart(places) if named else places
    figure.set_figheight(1.2 if len(links) == 2 else 3 if len(links) <= 8 else 3.8)
    # One line with gaps is far smaller in a file than a line for each edge.
    path = np.concatenate([places[edges], np.full((len(edges), 1, 2), np.nan)], axis=1)
    width = float(np.clip(8 / len(edges) ** 0.5, 0.2, 1))
    axes.plot(*path.reshape(-1, 2).T, color="#999999", linewidth=width, zorder=1)
    names = d.device_names(links) if named else []
    if _shows_ids(run):
        names = [str(link.id) for link in links]
    inside = named and max(map(len, names)) <= 2
    size = 13 if inside else float(np.clip(70 / len(links) ** 0.5, 1.5, 7))
    for chosen, colour, marker, label in _by_outcome(run):
        look: dict[str, Any] = {"color": colour, "marker": marker, "linestyle": ""}
        axes.plot(*places[chosen].T, **look, markersize=size, rasterized=len(links) > 1000)
        axes.plot([], [], **look, markersize=7, label=label)
    for name, place in zip(names, places, strict=False):
        look = {"ha": "center", "va": "center_baseline", "fontsize": 8}
        look["bbox"] = None if inside else {"color": "white", "alpha": 0.8, "pad": 0}
        axes.annotate(name, place, (0, 0 if inside else 10), textcoords="offset points", **look)
    axes.margins(0.06 if inside or not named else 0.18)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()
    d.add_legend(axes)


def _degrees(run: SavedRun, edges: Sequence[tuple[int, int]], figure: Figure) -> None:
    axes = figure.subplots()
    degrees = np.bincount(np.ravel(edges), minlength=len(run.summary.devices))
    width = np.ceil((np.ptp(degrees) + 1) / 40)
    bins = (np.arange(degrees.min(), degrees.max() + width + 1, width) - 0.5).tolist()
    chosen, colours, _, labels = zip(*_by_outcome(run), strict=True)
    groups = [degrees[links] for links in chosen]
    axes.hist(groups, bins, stacked=True, rwidth=0.85, color=colours, label=labels)
    d.mark(axes.xaxis, "Conflicts of a link", whole=True)
    d.mark(axes.yaxis, "Links", whole=True)
    d.add_legend(axes)
