// The daemon's own state, above and below every view.

import { byId, make, setList, setText } from "./dom.js";
import { count, plural } from "./words.js";

function light(id, text, state) {
  setText(id, text);
  byId(id).className = state;
}

export function showHealth({ instance, broker, storage, config, messages, groups }) {
  byId("unreachable").hidden = true;
  document.body.classList.remove("out-of-date");
  setText("instance", instance === "default" ? "" : instance);
  const link = broker.protocol ? `MQTT ${broker.protocol}` : "not connected";
  light("broker", `Broker ${broker.address}, ${link}`, broker.problem ? "bad" : "ok");
  light(
    "storage",
    storage.problem ? "Storage failing" : "Storage OK",
    storage.problem ? "bad" : "ok",
  );

  const found = groups.flatMap((group) => [...group.problems, ...group.asset_problems]).length;
  const problems = [
    broker.problem && `Broker: ${broker.problem}`,
    storage.problem && `Storage: ${storage.problem}`,
    storage.restores &&
      "Storage: the state was damaged and has been restored; see the daemon's log.",
    storage.restorable && `Storage: ${storage.restorable}`,
    config.problem && `The new config was refused, and the old one still runs: ${config.problem}`,
  ].filter(Boolean);
  const all = found + problems.length;
  light("verdict", all ? plural(all, "problem") : "No problem found", all ? "bad" : "ok");
  setList(byId("problems"), problems, () => make("p", "problem"), setText);

  const outcomes = Object.entries(messages).filter(([, n]) => n);
  const total = plural(
    outcomes.reduce((sum, [, n]) => sum + n, 0),
    "message",
  );
  const parts = outcomes.map(([outcome, n]) => `${count(n)} ${outcome}`).join(", ");
  setText("messages", `${total} since the daemon started${parts && `: ${parts}`}`);
}

/** `since` is when the figures on the page were read, if there are any. */
export function showUnreachable(since) {
  const age = since ? ` These figures are from ${since.toLocaleString()}.` : "";
  setText("unreachable", `The daemon does not answer. Trying again.${age}`);
  byId("unreachable").hidden = false;
  for (const id of ["problems", "findings"]) byId(id).replaceChildren();
  byId("more-findings").hidden = true;
  light("verdict", "Problems unknown", "");
  document.body.classList.add("out-of-date");
  light("broker", "Broker unknown", "");
  light("storage", "Storage unknown", "");
}
