// Numbers, names and frames as a reader wants them.

export const AP = -1;

const formatOf = (options) => new Intl.NumberFormat("en", options).format;
export const whole = formatOf({ maximumFractionDigits: 0 });
const threeDigits = formatOf({ maximumSignificantDigits: 3 });

export const number = (value) => (Math.abs(value) >= 100 ? whole(value) : threeDigits(value));
export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

/** Never rounded to all unless it is. */
export const percent = (share) =>
  share >= 0.9995 && share < 1 ? "over 99.9%" : `${+(100 * share).toFixed(1)}%`;

export function duration(seconds) {
  const [size, unit] = seconds >= 1 || !seconds ? [1, "s"] : seconds < 1e-3 ? [1e-6, "µs"] : [1e-3, "ms"];
  return `${number(seconds / size)} ${unit}`;
}

export const shortened = (text, most) => (text.length <= most ? text : `…${text.slice(1 - most)}`);
export const hasSlots = (run) => run.shape !== "unslotted";
export const noun = (run) => (run.kind === "deadline" ? "link" : "device");
export const groupName = (group) => (/^\d+$/.test(group.name) ? `group ${group.name}` : group.name);

export const nodeName = (view, node) =>
  node === AP ? "The access point" : `${noun(view.run) === "link" ? "Link" : "Device"} ${view.labels[node]}`;

function addressees(view, mark) {
  const names = mark.to.slice(0, 6).map((node) => view.labels[node]);
  const more = mark.named > names.length ? ` and ${whole(mark.named - names.length)} more` : "";
  return mark.named ? `${noun(view.run)}${mark.named > 1 ? "s" : ""} ${names.join(", ")}${more}` : "";
}

const DEEDS = {
  poll: (_, to) => `polls ${to || "whoever may answer"}`,
  report: (mark) => `reports a queue of ${whole(mark.queue)}`,
  status: () => "reports its deficit and its deadline",
  bid: () => "tells its neighbours its weight",
  announce: () => "announces that it will send",
  grant: (mark, to) => `lets ${to} send ${counted(mark.packets, "packet")}`,
  schedule: (_, to) => `schedules ${to || "nobody"}`,
  data: (mark) => `sends ${counted(mark.packets, "packet")}`,
  ack: (_, to) => `acknowledges ${to}`,
  busy: () => "finds the channel busy",
  clear: () => "finds the channel clear",
};
const FATES = { collided: ", but it collides", faded: ", but a fade takes it", lost: ", but it is lost" };

export function sentence(view, mark) {
  const who = nodeName(view, mark.node);
  if (mark.type === "timer") {
    const itsOwn = (other) => other.node === mark.node && other.fate && slotOf(view, other) === slotOf(view, mark);
    return `${who}'s timer fires${view.cut || view.marks.some(itsOwn) ? "" : ", and it stays silent"}.`;
  }
  const channel = view.run.channels > 1 && mark.fate ? ` on channel ${mark.channel}` : "";
  const failing = mark.named > 1 && FATES[mark.fate] ? ", but not all hear it" : FATES[mark.fate];
  return `${who} ${DEEDS[mark.type]?.(mark, addressees(view, mark)) ?? mark.type}${channel}${failing ?? ""}.`;
}

export const slotOf = (view, mark) => Math.floor(mark.start_ns / view.run.slot_ns);
