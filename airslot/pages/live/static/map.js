// A site as a map: its access points, and each device in the colour of the one that it sends to.

import { byId, cross, html, pointIn, showKey, svg, tint } from "./elements.js";
import { groupName, number, percent, shortened, whole } from "./words.js";

const MARGIN = 24, TALLEST = 440, MOST_LINES = 150, MOST_NAMED = 12, FINGER = 24;

let selected = null; // A device's id.

/** The map's height, and a function from metres to pixels that fits all points in. North is up. */
function projection(points, width) {
  const [xs, ys] = ["x", "y"].map((axis) => points.map((point) => point[axis]));
  const [left, top] = [Math.min(...xs), Math.max(...ys)];
  const [across, down] = [Math.max(...xs) - left, top - Math.min(...ys)];
  const scale = Math.min((width - 2 * MARGIN) / Math.max(across, 1), TALLEST / Math.max(down, 1));
  const at = ({ x, y }) => [(width - across * scale) / 2 + (x - left) * scale, MARGIN + (top - y) * scale];
  return { at, scale, height: down * scale + 3 * MARGIN };
}

function scaleBar(scale, width, y) {
  const most = width / 4 / scale, power = 10 ** Math.floor(Math.log10(most));
  const metres = power * [5, 2, 1].find((step) => step * power <= most);
  return [
    svg("path", { class: "scale", d: `M2 ${y - 4}v4h${metres * scale}v-4` }),
    svg("text", { class: "after", x: metres * scale + 8, y: y - 2 }, metres >= 1000 ? `${number(metres / 1000)} km` : `${number(metres)} m`),
  ];
}

function describe({ cells, ending, groups, map }, device) {
  return [
    `device ${device.name}`,
    groupName(groups[cells.findLast((cell) => cell.first <= device.id).group]),
    `${device.received_dbm} dBm at ${map.access_points[device.access_point].name}`,
    device.share !== null && `${percent(device.share)} in time`,
    device.misses && (ending ? "misses its need" : "below its need so far"),
  ].filter(Boolean).join(", ");
}

export function showMap(view) {
  const { ending, map, run } = view, figure = byId("map");
  byId("site").hidden = !map;
  if (!map) return;
  const { access_points: hubs, devices } = map, width = figure.clientWidth, few = devices.length <= MOST_LINES;
  const { at, scale, height } = projection([...hubs, ...devices], width);
  const dot = (device) => {
    const [cx, cy] = at(device), r = few ? 5 : 3;
    return svg(
      "g",
      { class: `device ${tint(device.access_point)}${device.misses ? " misses" : ""}` },
      svg("title", {}, describe(view, device)),
      svg("circle", { class: "dot", cx, cy, r }),
      device.misses && cross(cx, cy, r),
      device.id === selected && svg("circle", { class: "selection", cx, cy, r: r + 5 }),
    );
  };
  const hub = (point, place) => {
    const [x, y] = at(point), side = x < width / 4 ? "after" : x > (3 * width) / 4 ? "before" : "";
    const name = svg("text", { class: `name ${side}`, x: x + { after: -8, before: 8, "": 0 }[side], y: y - 16 }, shortened(point.name, 24));
    const square = svg("rect", { class: `station ${tint(place)}`, x: x - 7, y: y - 7, width: 14, height: 14 }, svg("title", {}, point.name));
    return hubs.length <= MOST_NAMED ? [square, name] : [square];
  };
  const link = (device) => svg("path", { class: `link ${tint(device.access_point)}`, d: `M${at(device)}L${at(hubs[device.access_point])}` });
  figure.setAttribute("height", height);
  figure.replaceChildren(
    ...devices.filter((device) => few || device.id === selected).map(link),
    ...devices.toSorted((one, other) => one.misses - other.misses).map(dot),
    ...hubs.flatMap(hub),
    ...scaleBar(scale, width, height - 8),
  );
  showKey("map-key", [
    ["access point", svg("rect", { class: "station tint-6", x: -5, y: -5, width: 10, height: 10 })],
    ["device, in the colour of its access point", svg("circle", { class: "dot tint-6", r: 4 })],
    [ending ? "misses its need" : "below its need so far", cross(0, 0)],
  ]);
  byId("map-caption").textContent = [
    `${ending ? "Devices that clearly miss their need" : "Devices below their need so far, which is not yet a verdict"}: ${whole(map.missing)} of ${whole(run.devices)}.`,
    devices.length < run.devices ? `The map has a sample of ${whole(devices.length)}, which favours those.` : "",
  ].join(" ");
  offerSelection(view, at);
}

function offerSelection(view, at) {
  const { devices } = view.map, list = byId("map-device"), chosen = devices.find((device) => device.id === selected);
  const select = (id) => {
    selected = id;
    showMap(view);
  };
  // Replacing the options would close a list that is open.
  if (document.activeElement !== list) {
    const option = (device) => html("option", { value: device.id }, `device ${device.name}`);
    list.replaceChildren(html("option", { value: "" }, "Select a device"), ...devices.map(option));
  }
  list.value = chosen?.id ?? "";
  list.onchange = () => select(list.value ? +list.value : null);
  byId("map-details").textContent = chosen ? describe(view, chosen) : "";
  byId("map").onpointerdown = (event) => {
    const { x, y } = pointIn(byId("map"), event), distances = devices.map((device) => Math.hypot(at(device)[0] - x, at(device)[1] - y));
    const least = Math.min(...distances);
    select(least < FINGER ? devices[distances.indexOf(least)].id : null);
  };
}
