// What has happened lately: an asset's slots and commands, and the fleet's last day.

import { byId, make, setList, setText } from "./dom.js";
import { Timeline } from "./timeline.js";
import { ago, clock, duration, plural, span } from "./words.js";

const CYCLES_SHOWN = 12;
const REASONS = {
  interval: "the planned age was reached",
  threshold: "degradation passed the threshold",
  ceiling: "degradation reached the ceiling",
  retry: "the update before it failed",
  manual: "an operator asked for it",
  before_quiet: "quiet hours were about to begin",
};
const NOT_KEPT = "No history is kept for this asset, because the fleet is so large.";

const slotsChart = new Timeline(byId("timeline"));
const updatesChart = new Timeline(byId("day-updates"));
const degradationChart = new Timeline(byId("day-degradation"));

// Messages may have had another pace in the past, so only timed slots are shown as time here.

export function showSlots(asset) {
  const { degradation = [], updates = [] } = asset.history ?? {};
  const first = (updates.at(-CYCLES_SHOWN - 1) ?? -1) + 1;
  const slot = asset.slot_seconds;
  slotsChart.draw({
    points: degradation.map((y, place) => ({ from: place, to: place + 1, y })).slice(first),
    marks: updates.filter((place) => place >= first).map((place) => place + 1),
    label(place) {
      const slots = Math.round(degradation.length - place);
      if (!slots) return "latest";
      return `${slot ? duration(slots * slot) : plural(slots, "slot")} earlier`;
    },
    whyEmpty: asset.history ? "No slot has ended since the daemon started." : NOT_KEPT,
  });
}

export function showCommands(asset, now) {
  const commands = asset.history?.commands ?? [];
  byId("commands").hidden = !commands.length;
  byId("no-commands").hidden = commands.length > 0;
  setText("no-commands", asset.history ? "No command since the daemon started." : NOT_KEPT);
  const create = () => make("tr", "", make("td"), make("td"), make("td"));
  setList(byId("commands").tBodies[0], commands, create, (row, { issued_at, age, reason }) => {
    const [when, old, why] = row.children;
    setText(when, ago(now - issued_at));
    when.title = new Date(1000 * issued_at).toLocaleString();
    setText(old, span(age, { seconds_per_slot: asset.slot_seconds }));
    setText(why, `${reason}: ${REASONS[reason] ?? ""}`);
  });
}

export function showDay({ steps = [] }) {
  const seconds = steps.reduce((sum, step) => sum + step.seconds, 0);
  const [unit, length] = seconds > 7200 ? ["hour", 3600] : ["minute", 60];
  const series = (value) => ({
    points: steps.map((step) => ({ from: step.end - step.seconds, to: step.end, y: value(step) })),
    label: (time) => clock(time, seconds < 600),
    whyEmpty: "The daemon has only just started.",
  });
  setText("day-unit", unit);
  for (const id of ["day-updates-span", "day-degradation-span"]) {
    setText(id, seconds && seconds < 23 * 3600 ? "since the daemon started" : "in the last day");
  }
  updatesChart.draw({ ...series((step) => (length * step.updates) / step.seconds), bars: true });
  degradationChart.draw(series((step) => step.mean_degradation));
}
