// Changes to the page. Text only ever goes in as text, and a node that already says the right
// thing is left alone, so that a refresh keeps focus, selection and scroll.

export const byId = (id) => document.getElementById(id);

export function make(tag, className = "", ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

export function setText(target, text) {
  const node = typeof target === "string" ? byId(target) : target;
  if (node.textContent !== text) node.textContent = text;
}

/** Give `parent` one child for each item, by place: `create()` it if need be, then `fill` it. */
export function setList(parent, items, create, fill) {
  while (parent.children.length > items.length) parent.lastElementChild.remove();
  while (parent.children.length < items.length) parent.append(create());
  items.forEach((item, place) => fill(parent.children[place], item));
}

/** A bar filled to `share`, from 0 to 1. */
export const makeBar = () => make("span", "bar", make("span"));

export function setBar(bar, share) {
  bar.firstChild.style.width = `${100 * Math.min(share || 0, 1)}%`;
}
