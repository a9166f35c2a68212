// Numbers as the page spells them.

const NONE = "–";
const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const short = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const padded = new Intl.NumberFormat("en", {
  minimumSignificantDigits: 3,
  maximumSignificantDigits: 3,
});
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

export const count = (n) => (n == null ? NONE : whole.format(n));

export const plural = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;

/** A cost, whose units are the user's and may be of any size. */
export function amount(n) {
  if (n == null) return NONE;
  const size = Math.abs(n);
  if (size >= 1e15 || (size > 0 && size < 1e-4)) return Number(n.toPrecision(3)).toExponential();
  return (size >= 1e6 ? compact : size >= 1000 ? whole : short).format(n || 0);
}

/** An amount that keeps its trailing zeros, for a column or a figure that keeps changing. */
export const figure = (n) =>
  Math.abs(n) >= 1e-4 && Math.abs(n) < 100 ? padded.format(n) : amount(n);

export const percent = (n) => (n == null ? NONE : `${count(Math.round(n) || 0)}%`);

export function duration(seconds) {
  if (seconds > 0 && seconds < 1) return `${amount(1000 * seconds)} ms`;
  const units = [
    ["d", 86400],
    ["h", 3600],
    ["min", 60],
  ];
  const [unit, size] = units.find(([, length]) => seconds >= 2 * length) ?? ["s", 1];
  return `${amount(seconds / size)} ${unit}`;
}

/** So many of an asset's slots, with the time that they take if that is known. */
export function span(slots, { seconds_per_slot: slot }) {
  return slot ? `${duration(slots * slot)} (${plural(slots, "slot")})` : plural(slots, "slot");
}

/** The same for a narrow place: the time alone, or else the number. */
export const shortSpan = (slots, { seconds_per_slot: slot }) =>
  slot && slots != null ? duration(slots * slot) : count(slots);

export const clock = (time, withSeconds) =>
  new Date(1000 * time).toLocaleTimeString("en-GB", { timeStyle: withSeconds ? "medium" : "short" });

export function ago(seconds) {
  if (seconds < 2) return "just now";
  return `${duration(Math.floor(seconds)).replace(/\.\d+/, "")} ago`;
}
