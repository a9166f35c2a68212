// The two tiles that the fleet and each asset share: cost in its two parts, and saving.

import { byId, make, makeBar, setBar, setText } from "./dom.js";
import { figure, percent, plural } from "./words.js";

export function showCost(prefix, figures) {
  const { slots, degradation_cost: stale, update_cost: fresh } = figures;
  const perSlot = (cost) => figure(slots ? cost / slots : null);
  const split = byId(`${prefix}-split`);
  if (!split.firstChild)
    split.append(makeBar(), make("span", "key stale"), make("span", "key fresh"));
  const [bar, staleKey, freshKey] = split.children;
  byId(`${prefix}-estimated`).hidden = !figures.costs_estimated;
  setText(`${prefix}-cost`, perSlot(stale + fresh));
  setBar(bar, stale / (stale + fresh));
  bar.classList.toggle("spent", stale + fresh > 0);
  setText(staleKey, `${perSlot(stale)} degradation`);
  setText(freshKey, `${perSlot(fresh)} updates`);
}

function degradationChange({ degradation_change_percent: change }) {
  if (change == null) return null;
  if (Math.abs(change) < 0.5) return "the same mean degradation";
  return `${percent(Math.abs(change))} ${change < 0 ? "less" : "more"} mean degradation`;
}

function updateChange({ updates_avoided: avoided }) {
  const updates = Math.round(Math.abs(avoided));
  return avoided > -0.5 ? `${plural(updates, "update")} avoided` : plural(updates, "more update");
}

export const comparison = (figures) =>
  [updateChange(figures), degradationChange(figures)].filter(Boolean).join(", ");

/** The daemon has worked out every figure. `timer` names what they are against. */
export function showSaving(prefix, figures, timer) {
  const { saving_percent: saving, saving_note: whyNone } = figures;
  const compared = figures.updates_avoided != null;
  setText(`${prefix}-saving`, percent(saving));
  byId(`${prefix}-saving`).classList.toggle("good", saving > 0);
  setText(`${prefix}-saving-parts`, compared ? comparison(figures) : "");
  const against = compared ? `${saving < 0 ? "A loss against" : "Against"} ${timer}.` : "";
  setText(`${prefix}-saving-note`, [against, whyNone].filter(Boolean).join(" "));
}
