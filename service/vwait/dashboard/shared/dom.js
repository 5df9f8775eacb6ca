// Build elements. Strings always become text nodes, so nobody's text is ever read as HTML.

export function h(selector, ...contents) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag || "div");
  if (classes.length) element.className = classes.join(" ");
  if (contents[0]?.constructor === Object) Object.assign(element, contents.shift());
  return fill(element, contents);
}

/** Replace an element's children. Null, undefined, false and "" are left out. */
export function fill(element, ...contents) {
  element.replaceChildren(...contents.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

export function button(label, onclick, kind) {
  return h(kind ? `button.${kind}` : "button", { type: "button", onclick }, label);
}

export function card(title, ...contents) {
  return h("section.card", h("h2", title), contents);
}

/** `figures` are [label, value, remark]. */
export function tiles(figures) {
  const tile = ([label, value, remark]) => h(".tile", h("dt", label), h("dd", value, remark && h("small", remark)));
  return h("dl.tiles", figures.filter(Boolean).map(tile));
}

/** `columns` are [heading, row => cell]. */
export function table(label, columns, rows) {
  const head = h(
    "tr",
    columns.map(([heading]) => h("th", { scope: "col" }, heading)),
  );
  const body = rows.map((row) =>
    h(
      "tr",
      columns.map(([, cell]) => h("td", cell(row))),
    ),
  );
  return h(
    ".scroller",
    { tabIndex: 0, role: "region", ariaLabel: label },
    h("table", h("thead", head), h("tbody", body)),
  );
}

export function folded(summary, ...contents) {
  return h("details", h("summary", summary), h(".stack", contents));
}
