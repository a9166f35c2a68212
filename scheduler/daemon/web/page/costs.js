// The two tiles that the fleet and each asset share: cost in its two parts, and saving.

import { byId, make, makeBar, setBar, setText } from "./dom.js";
import { figure, percent } from "./words.js";

export function showCost(prefix, { slots, degradation_cost: stale, update_cost: fresh }) {
  const perSlot = (cost) => figure(slots ? cost / slots : null);
  const split = byId(`${prefix}-split`);
  if (!split.firstChild)
    split.append(makeBar(), make("span", "key stale"), make("span", "key fresh"));
  const [bar, staleKey, freshKey] = split.children;
  setText(`${prefix}-cost`, perSlot(stale + fresh));
  setBar(bar, stale / (stale + fresh));
  bar.classList.toggle("spent", stale + fresh > 0);
  setText(staleKey, `${perSlot(stale)} degradation`);
  setText(freshKey, `${perSlot(fresh)} updates`);
}

/** `timer` names what the saving is against, and `whyNone` says why there may be no figure. */
export function showSaving(prefix, figures, timer, whyNone) {
  const saving = figures.estimated_saving;
  const cost = figures.degradation_cost + figures.update_cost;
  setText(`${prefix}-saving`, figure(saving));
  byId(`${prefix}-saving`).classList.toggle("good", saving > 0);
  let note = whyNone;
  if (saving != null) {
    const size = cost ? `; equal to ${percent(Math.abs(saving) / cost)} of the cost so far` : "";
    note = `${saving < 0 ? "a loss " : ""}against ${timer}${size}`;
  }
  setText(`${prefix}-saving-note`, note);
}
