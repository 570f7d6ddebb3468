// Numbers, names and frames as a reader wants them.

export const AP = -1;

const formatOf = (options) => new Intl.NumberFormat("en", options).format;
export const whole = formatOf({ maximumFractionDigits: 0 });
const threeDigits = formatOf({ maximumSignificantDigits: 3 });

export const number = (value) => (Math.abs(value) >= 100 ? whole(value) : threeDigits(value));
export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

/** A figure from the scenario, with all the digits that it was given. */
export const stated = formatOf({ maximumSignificantDigits: 10 });

/** With the digits that tell 99.9% from 99.99%, as in the summary. */
export function percent(share) {
  const decimals = share > 0.99 && share < 1 ? 1 - Math.floor(Math.log10(100 * (1 - share))) : 1;
  return `${+(100 * share).toFixed(decimals)}%`;
}

export function duration(seconds, format = number) {
  const [size, unit] = seconds >= 1 || !seconds ? [1, "s"] : seconds < 1e-3 ? [1e-6, "µs"] : [1e-3, "ms"];
  return `${format(seconds / size)} ${unit}`;
}

/** A battery's life. A stated one stays in years. */
export function life(years, format = number) {
  const days = 365.25 * years;
  const [size, unit] = years >= 1 || format === stated ? [years, "year"] : days >= 2 ? [days, "day"] : [24 * days, "hour"];
  return `${format(size)} ${unit}${format(size) === "1" ? "" : "s"}`;
}

export const shortened = (text, most) => (text.length <= most ? text : `…${text.slice(1 - most)}`);
export const noun = (run) => (run.has_targets ? "link" : "device");
export const groupName = (group) => (/^\d+$/.test(group.name) ? `group ${group.name}` : group.name);

export const nodeName = (view, node) =>
  node === AP ? "The access point" : `${noun(view.run) === "link" ? "Link" : "Device"} ${view.labels[node]}`;

function addressees(view, mark) {
  const names = mark.to.slice(0, 6).map((node) => view.labels[node]);
  const more = mark.named > names.length ? ` and ${whole(mark.named - names.length)} more` : "";
  return mark.named ? `${noun(view.run)}${mark.named > 1 ? "s" : ""} ${names.join(", ")}${more}` : "";
}

const ACTIONS = {
  poll: (_, to) => `polls ${to || "whoever may answer"}`,
  report: (mark) => `reports a queue of ${whole(mark.queue)}`,
  status: () => "reports its deficit and its deadline",
  bid: () => "tells its neighbours its weight",
  announce: () => "announces that it will send",
  grant: (mark, to) => `lets ${to} send ${counted(mark.packets, "packet")}`,
  schedule: (_, to) => `schedules ${to || "nobody"}`,
  data: (mark) => `sends ${counted(mark.packets, "packet")}`,
  ack: (_, to) => `acknowledges ${to}`,
  control: (mark, to) => `sends “${mark.name}” to ${to || (mark.to_all ? "all" : "an access point")}`,
  busy: () => "finds the channel busy",
  clear: () => "finds the channel clear",
};
const FATES = {
  collided: ", but it collides",
  faded: ", but a fade takes it",
  lost: ", but it is lost",
  weak: ", but it is too weak",
  no_demodulator: ", but no demodulator is free",
  gateway_sending: ", but the gateway is sending",
  unheard: ", but nobody is listening",
};

const OWN_TINTS = [1, 4, 3, 5, 6];

/** The class that gives a mark its colour. A protocol's own names must not become classes. */
export function styleOf({ type, name, kind }) {
  if (type !== "control") return type;
  return name === "ack" ? name : `tint-${OWN_TINTS[(kind - 1) % OWN_TINTS.length]}`;
}

export function sentence(view, mark) {
  const hubs = view.map?.access_points ?? [];
  const who = mark.node === AP && hubs.length > 1 ? `Access point ${hubs[mark.access_point].name}` : nodeName(view, mark.node);
  if (mark.type === "timer") {
    const itsOwn = (other) => other.node === mark.node && other.fate && slotOf(view, other) === slotOf(view, mark);
    return `${who}'s timer fires${view.cut || view.marks.some(itsOwn) ? "" : ", and it stays silent"}.`;
  }
  const onChannel = view.run.channels > 1 && mark.fate ? ` on channel ${mark.channel}` : "";
  const channel = mark.channel === view.run.channels ? " in RX2" : onChannel;
  const fields = mark.fields ? ` (${mark.fields})` : "";
  const forMany = mark.named > 1 || (mark.to_all && mark.fate !== "unheard");
  const failing = forMany && FATES[mark.fate] ? ", but not all hear it" : FATES[mark.fate];
  return `${who} ${ACTIONS[mark.type]?.(mark, addressees(view, mark)) ?? mark.type}${fields}${channel}${failing ?? ""}.`;
}

export const slotOf = (view, mark) => Math.floor(mark.start_ns / view.run.slot_ns);

/** A slot by its number, or by its start in a run whose scheduler has no slots. */
export const slotName = (run, slot) => (run.has_slots ? `slot ${whole(slot)}` : `from ${((slot * run.slot_ns) / 1e9).toFixed(3)} s`);
