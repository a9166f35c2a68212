// What both kinds of chart are drawn with.

const SVG = "http://www.w3.org/2000/svg";
export const DIGIT_WIDTH = 7;

export function shape(tag, attributes, text = "") {
  const node = document.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return node;
}

/** Round values from 0 up to the first that covers `top`, in about `steps` steps. */
export function ticks(top, steps, leastStep = 0) {
  const rough = Math.max((top > 1e-300 ? top : 1) / steps, leastStep);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((size) => size * power >= rough) ?? 10);
  return Array.from({ length: Math.max(1, Math.ceil(top / step)) + 1 }, (_, n) => n * step);
}
