// Building elements. Text only ever goes in as text, so no name in a file can become markup.

export const byId = (id) => document.getElementById(id);

/** An element. Attributes named on... are listeners; those that are false or null are left out. */
export function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) node.setAttribute(name, value);
  }
  node.append(...children.flat().filter(Boolean));
  return node;
}

/** Replace an element's children, and keep the focus on the one with the same id. */
export function fill(parent, ...children) {
  const focused = parent.contains(document.activeElement) && document.activeElement.id;
  parent.replaceChildren(...children.flat().filter(Boolean));
  if (focused) byId(focused)?.focus({ preventScroll: true });
}

export function fillSelect(select, choices, value) {
  fill(select, choices.map(([key, text]) => element("option", { value: key }, text)));
  select.value = value;
}

/** A table whose first column names the rows. `align` has "<" for each column set to the left. */
export function table({ header, rows, align = "" }) {
  const cell = (tag, scope, content, index) =>
    element(tag, { scope, class: align[index] === "<" && "left" }, content);
  const top = (content, index) => cell("th", "col", content, index);
  const body = (content, index) => cell(index ? "td" : "th", !index && "row", content, index);
  return element(
    "table",
    {},
    element("thead", {}, element("tr", {}, header.map(top))),
    element("tbody", {}, rows.map((row) => element("tr", {}, row.map(body)))),
  );
}

export const listItems = (texts) => texts.map((text) => element("li", {}, text));

export function offerDownload(name, blob) {
  const link = element("a", { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
