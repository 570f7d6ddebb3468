// Makes elements. Strings become text nodes, so nothing that a run says can be markup.

export const byId = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat().filter(Boolean));
  return element;
}

export const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Text in which `backticks` mark code. */
export const withCode = (text) => text.split(/`([^`]+)`/).map((part, place) => (place % 2 ? html("code", {}, part) : part));

export const cross = (x, y, r = 4) =>
  svg("path", { class: "cross", d: `M${x - r} ${y - r}l${2 * r} ${2 * r}m0 ${-2 * r}l${-2 * r} ${2 * r}` });

/** Where a pointer is, in a drawing's own coordinates. */
export const pointIn = (drawing, { clientX, clientY }) => new DOMPoint(clientX, clientY).matrixTransform(drawing.getScreenCTM().inverse());

export const TINTS = ["blue", "orange", "green", "pink", "sky", "olive", "grey"];
export const tint = (group) => `tint-${group % TINTS.length}`;
export const swatch = (name) => html("i", { class: `swatch ${name}` });

/** A legend, from pairs of a name and a drawing around the origin. */
export function showKey(id, entries) {
  const icon = (drawing) => svg("svg", { viewBox: "-7 -7 14 14" }, drawing);
  byId(id).replaceChildren(...entries.map(([name, drawing]) => html("span", {}, icon(drawing), name)));
}
