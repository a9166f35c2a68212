// The fleet's view: its totals, and one page of its assets.

import { showBudgets } from "./budgets.js";
import { showCost, showSaving } from "./costs.js";
import { byId, make, makeBar, setBar, setList, setText } from "./dom.js";
import { showDay } from "./history.js";
import { amendPlace, linkTo, readPlace } from "./place.js";
import { showFleetProblems } from "./problems.js";
import { ago, count, figure, percent, plural, shortSpan, span } from "./words.js";

const PAGE_SIZE = 50;
const TYPING_MS = 150;
let rows = new Map();
let typing = null;

export function queries({ search, group, sort, page }) {
  const offset = (page - 1) * PAGE_SIZE;
  const chosen = group ? { group } : {};
  return [
    ["assets", { search, ...chosen, sort, offset, limit: PAGE_SIZE }],
    ["day", chosen],
  ];
}

export function listen() {
  byId("search").addEventListener("input", ({ target }) => {
    clearTimeout(typing);
    typing = setTimeout(() => {
      typing = null;
      amendPlace({ search: target.value, page: 1 });
    }, TYPING_MS);
  });
  for (const id of ["group", "sort"]) {
    byId(id).addEventListener("change", ({ target }) =>
      amendPlace({ [id]: target.value, page: 1 }),
    );
  }
  for (const [id, step] of [
    ["previous", -1],
    ["next", 1],
  ]) {
    byId(id).addEventListener("click", ({ target }) => {
      if (target.getAttribute("aria-disabled") === "true") return;
      amendPlace({ page: Math.max(1, readPlace().page + step) });
    });
  }
}

export function show(place, status, listing, day) {
  const { assets = [], total = 0 } = listing;
  const lastPage = Math.max(1, Math.ceil(total / PAGE_SIZE));
  if (!listing.error && place.page > lastPage) return amendPlace({ page: lastPage });

  document.title = "update-scheduler";
  const groups = status.groups.filter(({ group }) => !place.group || group === place.group);
  showFleetProblems(groups);
  showTotals(groups, (place.group && groups[0]) || status.saving);
  showBudgets(status, place.group);
  showDay(day);
  showControls(
    place,
    status.groups.map(({ group }) => group),
  );
  showRows(assets, status.time);
  byId("assets").classList.toggle("one-group", status.groups.length < 2);
  byId("assets").hidden = byId("pager").hidden = !assets.length;
  byId("no-assets").hidden = total > 0;
  setText("no-assets", listing.error ?? whyEmpty(place, status));

  const first = (place.page - 1) * PAGE_SIZE;
  setText("range", `${count(first + 1)}–${count(first + assets.length)} of ${count(total)}`);
  for (const [id, end] of [
    ["previous", 1],
    ["next", lastPage],
  ]) {
    // A button that is truly disabled would drop the keyboard's focus.
    byId(id).setAttribute("aria-disabled", place.page === end);
    byId(id).hidden = lastPage === 1;
  }
}

function whyEmpty({ search }, { messages }) {
  if (search) return `No asset's name contains “${search}”.`;
  const unusable = messages.invalid + messages.refused;
  if (unusable) {
    return (
      `No assets yet, and ${plural(unusable, "message")} could not be used. The daemon's log ` +
      "says why, and “update-scheduler check --topic … --payload …” shows how one is read."
    );
  }
  return (
    "No assets yet. Each appears with its first message: publish a number to the group's " +
    "topic, which by default is assets/NAME/degradation."
  );
}

function showTotals(groups, saving) {
  const sum = (key) => groups.reduce((total, group) => total + (group[key] ?? 0), 0);
  const some = (words) =>
    Object.entries(words)
      .filter(([key]) => sum(key))
      .map(([key, word]) => `${count(sum(key))} ${word}`);
  const totals = {
    slots: sum("slots"),
    degradation_cost: sum("degradation_cost"),
    update_cost: sum("update_cost"),
    costs_estimated: groups.some((group) => group.costs_estimated),
  };
  showCost("fleet", totals);
  const [compared, all] = [saving.compared_assets, sum("assets")];
  const which = compared && compared < all ? `, for ${count(compared)} of ${plural(all, "asset")}` : "";
  showSaving("fleet", saving, `the baseline timer${which}`);
  setText("fleet-assets", count(sum("assets")));
  const unusual = some({
    silent_assets: "silent",
    paused_assets: "paused",
    waiting_assets: "waiting",
    polled_assets: "polled",
  });
  setText("fleet-assets-note", unusual.join(", ") || (sum("assets") ? "none silent" : ""));
  setText("fleet-updates", count(sum("updates")));
  const unfinished = [
    `${count(sum("outstanding_commands"))} under way`,
    ...some({ failed_updates: "failed" }),
  ];
  setText("fleet-updates-note", unfinished.join(", "));
}

function showControls(place, groups) {
  const choices = [...new Set(["", ...groups, place.group])];
  setList(
    byId("group"),
    choices,
    () => make("option"),
    (option, group) => {
      if (option.getAttribute("value") !== group) option.value = group;
      setText(option, group || "All groups");
    },
  );
  byId("group").hidden = choices.length < 3;
  for (const id of typing ? ["group", "sort"] : ["group", "sort", "search"]) {
    if (byId(id).value !== place[id]) byId(id).value = place[id];
  }
}

function makeRow({ asset, group }) {
  const link = make("a", "name", asset);
  link.href = linkTo({ asset, group });
  const heading = make("th", "", link, " ", make("span", "state narrow"));
  heading.scope = "row";
  return make(
    "tr",
    "",
    heading,
    make("td", "group roomy name", group),
    make("td", "roomy", make("span", "state")),
    make("td", "age", make("span"), makeBar()),
    make("td"),
    make("td", "roomy"),
    make("td"),
    make("td", "roomy"),
  );
}

function fillRow(row, asset, now) {
  const [, , , age, best, cost, saving, seen] = row.children;
  for (const badge of row.querySelectorAll(".state")) {
    // A problem matters more than a state that comes and goes.
    const usual = ["active", "updating"].includes(asset.state);
    badge.dataset.state = usual && asset.problems.length ? "problem" : asset.state;
    setText(badge, badge.dataset.state);
  }
  setText(age.firstChild, shortSpan(asset.age, asset));
  age.title = `${span(asset.age, asset)} of ${span(asset.interval, asset)}`;
  setBar(age.lastChild, asset.age / asset.interval);
  setText(best, shortSpan(asset.best_interval, asset));
  setText(cost, (asset.costs_estimated ? "≈ " : "") + figure(asset.cost_per_slot));
  setText(saving, percent(asset.saving_percent));
  setText(seen, ago(now - asset.last_seen));
}

function showRows(assets, now) {
  const before = rows;
  const focused = document.activeElement;
  rows = new Map();
  for (const asset of assets) {
    const key = JSON.stringify([asset.group, asset.asset]);
    rows.set(key, before.get(key) ?? makeRow(asset));
    fillRow(rows.get(key), asset, now);
  }
  for (const [key, row] of before) if (!rows.has(key)) row.remove();
  const body = byId("rows");
  [...rows.values()].forEach((row, place) => {
    if (body.children[place] !== row) body.insertBefore(row, body.children[place] ?? null);
  });
  // Moving a row takes the focus from its link.
  if (document.activeElement !== focused) focused?.focus({ preventScroll: true });
}
