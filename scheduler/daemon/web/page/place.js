// Where the reader is. It lives in the URL's fragment, so that any view can be linked to.

const SORTS = ["name", "cost", "age", "last_seen"];
const USUAL = { asset: "", group: "", search: "", sort: "name", page: 1 };

export function readPlace() {
  const given = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  const page = Number(given.page);
  return {
    asset: given.asset ?? "",
    group: given.group ?? "",
    search: given.search ?? "",
    sort: SORTS.includes(given.sort) ? given.sort : USUAL.sort,
    page: Number.isInteger(page) && page > 0 && page < 1e9 ? page : USUAL.page,
  };
}

export function linkTo(place) {
  const unusual = Object.entries(place).filter(([key, value]) => value !== USUAL[key]);
  return `#${new URLSearchParams(unusual)}`;
}

/** Change the table's view without adding to the browser's history. */
export function amendPlace(changes) {
  // Going to the fragment instead would move the scroll and the focus.
  history.replaceState(null, "", linkTo({ ...readPlace(), ...changes }));
  dispatchEvent(new Event("hashchange"));
}
