// Reads the daemon's JSON for the view that the URL names, again and again.

import * as asset from "./asset.js";
import { byId } from "./dom.js";
import * as fleet from "./fleet.js";
import { showHealth, showUnreachable } from "./health.js";
import { linkTo, readPlace } from "./place.js";

const REFRESH_MS = 2000;
const SLOWEST_REFRESH_MS = 15000;
const PATIENCE_MS = 10000;
// Answers share the daemon's one thread with its scheduling, so slow ones are asked for less often.
const REST_FOR_EACH_MS_WAITED = 10;

let timer = null;
let reading = null;
let lastRead = null;
let shown = null;
let tableScroll = 0;

/** The route's JSON. The daemon's refusals are JSON too, with an `error`. */
async function ask(route, query, signal) {
  const answer = await fetch(`api/${route}?${new URLSearchParams(query)}`, { signal });
  return answer.json();
}

async function refresh() {
  clearTimeout(timer);
  reading?.abort();
  reading = null;
  if (document.hidden) return;

  const mine = (reading = new AbortController());
  const place = readPlace();
  const view = place.asset ? asset : fleet;
  const started = performance.now();
  timer = setTimeout(() => mine.abort(), PATIENCE_MS);
  const [status, ...data] = await Promise.all(
    [["status", {}], ...view.queries(place)].map((query) => ask(...query, mine.signal)),
  ).catch(() => []);
  if (reading !== mine) return;

  clearTimeout(timer);
  const rest = status ? REST_FOR_EACH_MS_WAITED * (performance.now() - started) : 0;
  timer = setTimeout(refresh, Math.min(Math.max(REFRESH_MS, rest), SLOWEST_REFRESH_MS));
  // A proxy in front of a daemon that is down may answer with JSON of its own.
  if (!status?.groups) return showUnreachable(lastRead);
  lastRead = new Date();
  showHealth(status);
  // The reader may have moved on, with the event for it still to come.
  if (linkTo(place) === linkTo(readPlace())) turnTo(place, () => view.show(place, status, ...data));
}

/** Draw the view. An asset opens at its top, and the table comes back as it was left. */
function turnTo(place, draw) {
  const turned = shown !== null && shown.asset !== place.asset;
  if (turned && !shown.asset) tableScroll = scrollY;
  byId("fleet").hidden = Boolean(place.asset);
  byId("asset").hidden = !place.asset;
  draw();
  if (!place.asset) byId("back").href = linkTo(place);
  if (turned) scrollTo(0, place.asset ? 0 : tableScroll);
  else if (shown && shown.page !== place.page) byId("search").scrollIntoView({ block: "nearest" });
  shown = place;
}

history.scrollRestoration = "manual";
fleet.listen();
addEventListener("hashchange", refresh);
document.addEventListener("visibilitychange", refresh);
refresh();
