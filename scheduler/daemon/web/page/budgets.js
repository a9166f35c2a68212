// Each budget: what is spent and left, its price, and who waits.

import { comparison } from "./costs.js";
import { byId, make, makeBar, setBar, setList, setText } from "./dom.js";
import { amount, count, duration, plural } from "./words.js";

function create() {
  const bar = makeBar();
  bar.append(make("span", "clock"));
  return make("section", "tile budget", make("h2", "name"), make("p", "figure"), bar, make("div"));
}

export function showBudgets({ budgets, groups, time }, chosenGroup) {
  const shown = budgets.filter((budget) => !chosenGroup || budget.groups.includes(chosenGroup));
  byId("budgets").hidden = !shown.length;
  setList(byId("budgets"), shown, create, (tile, budget) => {
    const [heading, left, bar, notes] = tile.children;
    const { limit, spent, period_start: start, period_end: end } = budget;
    setText(heading, `Budget ${budget.budget}: ${count(limit)} per ${budget.period}`);
    setText(left, `${count(spent)} spent, ${count(budget.left)} left`);
    setBar(bar, spent / limit);
    const passed = Math.min(Math.max((time - start) / (end - start), 0), 1);
    bar.lastChild.style.left = `${100 * passed}%`;
    bar.title = "The mark shows how much of the period has passed.";
    const price = budget.price
      ? `It adds ${amount(budget.price)} to the price of an update, in units of degradation.`
      : "It adds nothing to the price of an update.";
    const compared = groups
      .filter(({ group }) => budget.groups.includes(group))
      .filter((group) => group.saving_percent == null && group.updates_avoided != null)
      .map((group) => `Group ${group.group}: ${comparison(group)}, against its baseline timer.`);
    const waiting = budget.waiting_assets;
    const lines = [
      `The period ends in ${duration(Math.max(Math.ceil(end - time), 0))}. ${price} ` +
        `${waiting ? plural(waiting, "asset") : "No asset"} ${waiting > 1 ? "wait" : "waits"} for it.`,
      ...compared,
    ];
    setList(notes, lines, () => make("p", "note"), setText);
  });
}
