// Values over time, as a line or as bars, with moments marked. It is drawn in the screen's own
// pixels, as a Chart is.

import { make } from "./dom.js";
import { DIGIT_WIDTH, shape, ticks } from "./svg.js";
import { amount } from "./words.js";

const HEIGHT = 150;
const [TOP, RIGHT, BOTTOM] = [12, 8, 22];

export class Timeline {
  #svg = shape("svg", { height: HEIGHT, role: "img" });
  #empty = make("p", "empty");
  #data = null;

  constructor(figure) {
    this.#svg.setAttribute("aria-label", figure.firstElementChild.textContent);
    figure.append(this.#svg, this.#empty);
    new ResizeObserver(() => this.#data && this.draw(this.#data)).observe(figure);
  }

  /**
   * `points` are {from, to, y}, oldest first, and y may be null. `marks` are places on the same
   * axis. The line is broken at each of them. `label` spells a place.
   */
  draw(data) {
    this.#data = data;
    const { points, marks = [], bars, label, whyEmpty } = data;
    this.#empty.hidden = points.length > 0;
    this.#empty.textContent = whyEmpty;
    this.#svg.toggleAttribute("hidden", !points.length);
    const width = this.#svg.getBoundingClientRect().width;
    if (!width) return;

    const yTicks = ticks(Math.max(...points.map(({ y }) => y ?? 0)), 3);
    const left = 10 + DIGIT_WIDTH * Math.max(...yTicks.map((tick) => amount(tick).length));
    const [first, last, floor] = [points[0].from, points.at(-1).to, HEIGHT - BOTTOM];
    const x = (place) => left + ((width - left - RIGHT) * (place - first)) / (last - first);
    const y = (value) => floor - ((floor - TOP) * value) / yTicks.at(-1);
    const labels = { start: first, middle: (first + last) / 2, end: last };
    this.#svg.replaceChildren(
      ...yTicks.flatMap((tick) => [
        shape("line", { class: "grid", x1: left, x2: width - RIGHT, y1: y(tick), y2: y(tick) }),
        shape("text", { x: left - 6, y: y(tick) + 4, "text-anchor": "end" }, amount(tick)),
      ]),
      ...Object.entries(labels).map(([anchor, place]) =>
        shape("text", { x: x(place), y: HEIGHT - 4, "text-anchor": anchor }, label(place)),
      ),
      ...marks.map((place) =>
        shape("line", { class: "update", x1: x(place), x2: x(place), y1: TOP, y2: floor }),
      ),
      ...(bars ? drawBars(points, x, y) : drawLines(points, new Set(marks), x, y)),
    );
  }
}

function drawBars(points, x, y) {
  return points.map(({ from, to, y: value }) =>
    shape("rect", {
      class: "column",
      x: x(from),
      width: 0.8 * (x(to) - x(from)),
      y: y(value),
      height: y(0) - y(value),
    }),
  );
}

/** A value with no neighbour, as a poll gives, is a dot. */
function drawLines(points, marks, x, y) {
  const runs = [[]];
  for (const point of points) {
    if (point.y != null) runs.at(-1).push([x(point.to).toFixed(1), y(point.y).toFixed(1)]);
    if (point.y == null || marks.has(point.to)) runs.push([]);
  }
  return runs
    .filter((run) => run.length)
    .map((run) =>
      run.length > 1
        ? shape("polyline", { class: "line", points: run.join(" ") })
        : shape("circle", { class: "point", r: 3, cx: run[0][0], cy: run[0][1] }),
    );
}
