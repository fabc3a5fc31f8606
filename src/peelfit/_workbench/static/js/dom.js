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

/** Replace an element's children. The one with the focused id keeps it, and any unsent text. */
export function fill(parent, ...children) {
  const old = parent.contains(document.activeElement) ? document.activeElement : null;
  const unsent = old?.dataset.unsent && old.value;
  if (old) old.dataset.replaced = "yes"; // its removal is no change by the user
  parent.replaceChildren(...children.flat().filter(Boolean));
  const successor = old?.id && byId(old.id);
  if (!successor) return;
  successor.focus({ preventScroll: true });
  if (unsent) Object.assign(successor, { value: unsent }).dataset.unsent = "yes";
}

export function fillSelect(select, choices, value) {
  fill(
    select,
    choices.map(([key, text]) => element("option", { value: key }, text)),
  );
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
    element(
      "tbody",
      {},
      rows.map((row) => element("tr", {}, row.map(body))),
    ),
  );
}

/** With no line break within "p = 0.03". */
export const unbroken = (text) => text.replace(/\bp ([=<]) /g, "p\u00a0$1\u00a0");

export const swatch = (mark, colour) =>
  element("i", { class: mark, style: `color: var(--${colour})` });

export const factItems = (facts) =>
  facts.flatMap(([label, text]) => [label && element("dt", {}, label), element("dd", {}, text)]);

export const listItems = (texts) => texts.map((text) => element("li", {}, text));

export function offerDownload(name, blob) {
  const link = element("a", { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
