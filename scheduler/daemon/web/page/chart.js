// A line over whole numbers of slots, with optional bounds, marks and a dot. It is drawn in the
// screen's own pixels, so that its text is as large on a phone as anywhere.

import { make, setList, setText } from "./dom.js";
import { DIGIT_WIDTH, shape, ticks } from "./svg.js";
import { amount } from "./words.js";

const HEIGHT = 250;
const [TOP, RIGHT, BOTTOM] = [10, 14, 38];

export class Chart {
  #svg = shape("svg", { height: HEIGHT, role: "img" });
  #cursor = shape("circle", { class: "cursor", r: 4 });
  #legend = make("p", "legend");
  #readout = make("p", "note readout");
  #empty;
  #axis;
  #data = null;
  #scale = null;
  #pointer = null;

  constructor(figure, axis, whyEmpty) {
    this.#axis = axis;
    this.#empty = make("p", "empty", whyEmpty);
    this.#svg.setAttribute("aria-label", figure.textContent);
    figure.append(this.#legend, this.#svg, this.#readout, this.#empty);
    new ResizeObserver(() => this.#data && this.draw(this.#data)).observe(figure);
    const point = (event) => {
      this.#pointer = event.clientX - this.#svg.getBoundingClientRect().left;
      this.#read();
    };
    this.#svg.addEventListener("pointerdown", point);
    this.#svg.addEventListener("pointermove", point);
    this.#svg.addEventListener("pointerleave", ({ pointerType }) => {
      if (pointerType !== "mouse") return; // A finger has to leave for the chart to be seen.
      this.#pointer = null;
      this.#read();
    });
  }

  /**
   * `points` are {x, y, text} by rising x, with `lower` and `upper` if there is a `band`.
   * What is above `top` is cut off. The point at `usual` is read out unless one is pointed at.
   */
  draw(data) {
    this.#data = data;
    const { points, line, band, marks, dot } = data;
    this.#empty.hidden = points.length > 0;
    for (const part of [this.#legend, this.#svg, this.#readout]) {
      part.toggleAttribute("hidden", !points.length);
    }
    const width = this.#svg.getBoundingClientRect().width;
    if (!width) return;

    const keys = [
      ["line", line],
      ["band", band],
      ["dot", dot?.label],
      ...marks.map((m) => [m.kind, m.label]),
    ];
    setList(
      this.#legend,
      keys.filter(([, label]) => label),
      () => make("span"),
      (key, [kind, label]) => {
        key.className = `key ${kind}`;
        setText(key, label);
      },
    );
    const axes = this.#axes(width);
    this.#svg.replaceChildren(...axes, this.#plot(width), this.#cursor);
    this.#read();
  }

  #axes(width) {
    const { points, marks, dot, top } = this.#data;
    const last = Math.max(points.at(-1).x, dot?.x ?? 0, ...marks.map((mark) => mark.x));
    const xTicks = ticks(last, Math.max(3, width / 70), 1).filter((tick) => tick <= last);
    const yTicks = ticks(top, 6);
    const left = 10 + DIGIT_WIDTH * Math.max(...yTicks.map((tick) => amount(tick).length));
    const floor = HEIGHT - BOTTOM;
    const x = (value) => left + ((width - left - RIGHT) * value) / last;
    // A browser draws nothing at all of a path with a huge coordinate.
    const y = (value) => floor - (floor - TOP) * Math.min(value / yTicks.at(-1), 100);
    this.#scale = { x, y };
    return [
      ...yTicks.flatMap((tick) => [
        shape("line", { class: "grid", x1: left, x2: width - RIGHT, y1: y(tick), y2: y(tick) }),
        shape("text", { x: left - 6, y: y(tick) + 4, "text-anchor": "end" }, amount(tick)),
      ]),
      ...xTicks.map((tick) => shape("text", { x: x(tick), y: floor + 17 }, amount(tick))),
      shape("text", { x: x(last / 2), y: HEIGHT - 4 }, this.#axis),
    ];
  }

  #plot(width) {
    const { points, band, marks, dot } = this.#data;
    const { x, y } = this.#scale;
    const trace = (key) => points.map((p) => `${x(p.x).toFixed(1)},${y(p[key]).toFixed(1)}`);
    // An inner svg clips what it holds.
    const height = HEIGHT - TOP;
    const plot = shape("svg", { y: TOP, width, height, viewBox: `0 ${TOP} ${width} ${height}` });
    if (band) {
      plot.append(
        shape("polygon", {
          class: "band",
          points: [...trace("upper"), ...trace("lower").reverse()].join(" "),
        }),
      );
    }
    for (const mark of marks) {
      plot.append(
        shape("line", {
          class: `mark ${mark.kind}`,
          x1: x(mark.x),
          x2: x(mark.x),
          y1: TOP,
          y2: y(0),
        }),
      );
    }
    plot.append(shape("polyline", { class: "line", points: trace("y").join(" ") }));
    if (dot)
      plot.append(
        shape("circle", { class: "dot", r: 4, cx: x(dot.x), cy: Math.max(y(dot.y), TOP + 4) }),
      );
    return plot;
  }

  #read() {
    const { points, usual } = this.#data;
    if (!points.length) return;
    const { x, y } = this.#scale;
    const distance = (point) => Math.abs(x(point.x) - (this.#pointer ?? x(usual ?? 0)));
    const nearest = points.reduce((a, b) => (distance(b) < distance(a) ? b : a));
    this.#cursor.setAttribute("cx", x(nearest.x));
    this.#cursor.setAttribute("cy", Math.max(y(nearest.y), TOP));
    setText(this.#readout, nearest.text);
  }
}
