// One asset's view: what the daemon will do, and the estimates that explain it.

import { Chart } from "./chart.js";
import { showCost, showSaving } from "./costs.js";
import { byId, make, setList, setText } from "./dom.js";
import { showCommands, showSlots } from "./history.js";
import { showAssetProblems } from "./problems.js";
import { ago, amount, count, duration, plural, shortSpan, span } from "./words.js";

const TOO_EARLY = "Nothing to draw yet. The curve appears when the first measured cycle ends.";
const WAITS_FOR = {
  budget: "its budget",
  quiet_hours: "the end of quiet hours",
  max_in_flight: "one of the group's places in flight",
  min_gap: "min_gap to pass since its last command",
  backlog: "the end of the broker's backlog",
};
const degradationChart = new Chart(byId("degradation-chart"), "age, in slots", TOO_EARLY);
const costChart = new Chart(byId("cost-chart"), "interval, in slots", TOO_EARLY);

export const queries = ({ asset, group }) => [["asset", { asset, ...(group && { group }) }]];

export function show(place, status, asset) {
  document.title = `${place.asset} · update-scheduler`;
  setText("asset-name", place.asset);
  setText("asset-state", asset.state ?? "");
  byId("asset-state").dataset.state = asset.state ?? "";
  byId("asset-state").hidden = byId("asset-body").hidden = Boolean(asset.error);
  setText("decision", asset.error ? `Nothing to show: ${asset.error}.` : decision(asset));
  showAssetProblems(asset, status.groups);
  if (asset.error) return;
  showTiles(asset);
  showSlots(asset);
  showCommands(asset, status.time);
  drawDegradation(asset);
  drawCost(asset);
  showFacts(asset, status.time);
}

const estimateOf = (asset, k) => asset.estimates.find(({ interval }) => interval === k);

function decision(asset) {
  const { age, interval, command } = asset;
  switch (asset.state) {
    case "shadow":
      return `Shadow mode: no commands go out. ${advice(asset)}`;
    case "paused":
      return "Paused: it goes on learning, and is sent no commands until it is resumed.";
    case "silent":
      return "Silent: the device has not been heard for longer than silent_after.";
    case "waiting":
      return `An update is due, and waits for ${WAITS_FOR[asset.waits_for] ?? asset.waits_for}.`;
    case "failed":
      return "The last update failed. It will be ordered again.";
    case "updating":
      return `An update was ordered at an age of ${span(command.age, asset)}, for the reason “${command.reason}”. It is under way.`;
  }
  if (asset.budget_price && asset.policy === "reactive")
    return "It is updated when its degradation is worth the budget's price.";
  const plan = `${asset.budget_price ? "At the budget's present price, the" : "The"} next update is planned for an age of ${span(interval, asset)}`;
  const when = age < interval ? `, in ${span(interval - age, asset)}.` : ", and is due.";
  const best = asset.best_interval;
  const trying = best != null && best !== interval && asset.candidates > 1;
  return (
    plan + when + (trying ? ` It is trying that interval; the best so far is ${span(best, asset)}.` : "")
  );
}

function advice(asset) {
  const best = estimateOf(asset, asset.best_interval);
  if (!best)
    return "It learns from the updates that your own timer makes, and has not seen enough yet.";
  let text = `It would update every ${span(best.interval, asset)}, at about ${amount(best.cost)} per slot`;
  const timer = estimateOf(asset, asset.baseline_interval);
  if (timer) text += `; your timer of ${span(timer.interval, asset)} costs about ${amount(timer.cost)}`;
  const untried = best === asset.estimates.at(-1) && best.interval < asset.max_interval;
  return `${text}.${untried ? " A longer interval may be better still, but no cycle has run longer." : ""}`;
}

function showTiles(asset) {
  const baseline = asset.baseline_interval;
  const timer = `a timer of ${span(baseline, asset)}`;
  showCost("asset", asset);
  showSaving("asset", asset, asset.shadow ? `${timer}, if commands had gone out` : timer);
  const slots = (n) => (n != null && asset.seconds_per_slot ? `${plural(n, "slot")}; ` : "");
  const latest = asset.degradation == null ? "no value" : `degradation ${amount(asset.degradation)}`;
  const best = asset.best_interval;
  const choice = asset.budget_price
    ? "at the budget's price"
    : `${plural(asset.candidates, "candidate")} left`;
  setText("asset-best", shortSpan(best, asset));
  setText("asset-best-note", slots(best) + choice);
  setText("asset-age", shortSpan(asset.age, asset));
  setText("asset-age-note", `${slots(asset.age)}${latest}`);
}

function marks(asset) {
  return [
    { kind: "best", x: asset.best_interval, label: "best" },
    // In shadow mode the cycle's plan is never carried out.
    { kind: "chosen", x: asset.shadow ? null : asset.interval, label: "chosen" },
    { kind: "baseline", x: asset.baseline_interval, label: "baseline" },
  ]
    .filter(({ x }) => x != null)
    .map((mark) => ({ ...mark, label: `${mark.label} ${count(mark.x)}` }));
}

function drawDegradation(asset) {
  const points = asset.estimates.map(({ interval, degradation, samples }) => ({
    x: interval,
    y: degradation,
    text: `At age ${count(interval)}: ${amount(degradation)}, the mean of ${plural(samples, "slot")}`,
  }));
  const measured = asset.age > 0 && asset.age <= asset.max_interval && asset.degradation != null;
  degradationChart.draw({
    points,
    line: "mean",
    marks: marks(asset).filter(({ kind }) => kind === "best"),
    dot: measured ? { x: asset.age, y: asset.degradation, label: "latest slot" } : null,
    top: points.reduce((top, { y }) => Math.max(top, y), 0),
    usual: asset.best_interval,
  });
}

function drawCost(asset) {
  // The estimates hold the user's update cost. The choice is made at the budget's price.
  const priced = asset.estimates.map((estimate) => {
    const added = (asset.budget_price ?? 0) / estimate.interval;
    const { cost, lower, upper } = estimate;
    return { ...estimate, cost: cost + added, lower: lower + added, upper: upper + added };
  });
  byId("at-price").hidden = !asset.budget_price;
  const points = priced.map(({ interval, cost, lower, upper, candidate }) => ({
    x: interval,
    y: cost,
    lower,
    upper,
    text:
      `Interval ${count(interval)}: ${amount(cost)} (${amount(lower)} to ${amount(upper)})` +
      (candidate ? ", a candidate" : ""),
  }));
  // The shortest intervals can cost a hundred times the best, and would flatten its valley.
  const costOf = (k) => points.find(({ x }) => x === k)?.y ?? 0;
  const marked = marks(asset).map(({ x }) => 1.15 * costOf(x));
  const highest = points.reduce((top, { upper }) => Math.max(top, upper), 0);
  costChart.draw({
    points,
    line: "estimate",
    band: "bounds",
    marks: marks(asset),
    top: Math.min(highest, Math.max(3 * costOf(asset.best_interval), ...marked) || highest),
    usual: asset.best_interval,
  });
}

function showFacts(asset, now) {
  const pace = asset.seconds_per_slot ? `, about every ${duration(asset.seconds_per_slot)}` : "";
  const facts = [
    ["Group", asset.group],
    ["Policy", asset.policy],
    ...(asset.budget ? [["Budget", asset.budget]] : []),
    ["Intervals allowed", `${shortSpan(asset.min_interval, asset)} to ${span(asset.max_interval, asset)}`],
    ["One slot", asset.slot_seconds ? duration(asset.slot_seconds) : `a message${pace}`],
    ["Last seen", ago(now - asset.last_seen)],
    ["Slots", count(asset.slots)],
    ["Slots lost", count(asset.lost_slots)],
    ["Updates", count(asset.updates)],
    ...(asset.regret_proxy == null ? [] : [["Regret proxy", amount(asset.regret_proxy)]]),
    ["Restarts of learning", count(asset.restarts)],
  ];
  const create = () => make("div", "", make("dt"), make("dd", "name"));
  setList(byId("facts"), facts, create, (fact, [term, value]) => {
    setText(fact.firstChild, term);
    setText(fact.lastChild, value);
  });
}
