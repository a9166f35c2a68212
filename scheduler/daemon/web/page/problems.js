// What looks wrong with the groups and the assets, each with its fix.

import { byId, make, setList, setText } from "./dom.js";
import { linkTo } from "./place.js";
import { count, plural } from "./words.js";

const MOST_SHOWN = 8;

const ofGroup = ({ group, problems }) => problems.map((problem) => ({ ...problem, group }));

export function showFleetProblems(groups) {
  const ofAssets = ({ group, asset_problems }) => asset_problems.map((p) => ({ ...p, group }));
  show([...groups.flatMap(ofGroup), ...groups.flatMap(ofAssets)]);
}

export function showAssetProblems(asset, groups) {
  const own = (asset.problems ?? []).map((problem) => ({ ...problem, own: true }));
  show([...own, ...groups.filter(({ group }) => group === asset.group).flatMap(ofGroup)]);
}

function show(problems) {
  const create = () =>
    make("div", "problem finding", make("p", "who"), make("p", "text"), make("p", "fix"));
  setList(byId("findings"), problems.slice(0, MOST_SHOWN), create, (box, problem) => {
    const [who, text, fix] = box.children;
    const { group, code, names = [], assets, own } = problem;
    const identity = JSON.stringify([group, code, names, assets, own]);
    if (who.dataset.identity !== identity) {
      who.dataset.identity = identity;
      who.replaceChildren(...subject(problem), " ", make("span", "state", code));
    }
    setText(text, assets > 1 ? `${names[0]}: ${problem.text}` : problem.text);
    setText(fix, `Fix: ${problem.fix}`);
  });
  const more = problems.length - MOST_SHOWN;
  byId("more-findings").hidden = more <= 0;
  setText("more-findings", `${plural(more, "more problem")}. “asset list” shows them all.`);
}

function subject({ group, names, assets, own }) {
  if (own) return ["This asset"];
  if (!names) return ["Group ", make("span", "name", group)];
  const links = names.flatMap((asset, place) => {
    const link = make("a", "name", asset);
    link.href = linkTo({ asset, group });
    return place ? [", ", link] : [link];
  });
  const rest = assets > names.length ? ` and ${count(assets - names.length)} more` : "";
  return [...links, `${rest} in `, make("span", "name", group)];
}
