// The right-hand side of the fit view: the times, the table of groups, the test and the parameters.

import { box, cards, caution, fault } from "../controls.js";
import { byId, element, factItems, fill, swatch, table, unbroken } from "../dom.js";
import { set } from "../work.js";

const LOPSIDED =
  "An error of over half its value is a poor guide. Quote the interval instead: it is under " +
  "“Intervals and derived quantities”.";

const TIMES = { half_life: "Half-life", lifetime: "Lifetime" };

export function showAnswer(view, options) {
  byId("particulars").hidden = byId("exports").hidden = Boolean(view.problem);
  if (view.problem) return fill(byId("answer"), fault(view.problem, "There is no fit yet"));
  const scrolled = byId("groups")?.scrollTop;
  fill(
    byId("answer"),
    element(
      "div",
      { class: "row" },
      element("h2", {}, view.headline),
      view.time && timeSwitch(view.time),
    ),
    cards(view.cards),
    view.groups && groupTable(view.groups),
    element("p", { class: "why" }, `After ± is the standard error. ${view.quality ?? ""}`),
    view.lopsided && element("p", { id: "lopsided", class: "why" }, LOPSIDED),
    view.test && test(view.test),
    view.cautions.map(caution),
    view.tables.map((each) => element("section", { class: "wide" }, table(each))),
  );
  if (scrolled) byId("groups")?.scrollTo(0, scrolled);
  for (const id of ["parameters", "limits", "profiles"]) byId(id).hidden = !view.parameters;
  if (view.parameters) showParameters(view.parameters, options);
  byId("tried").hidden = !view.candidates;
  fill(byId("candidates"), view.candidates && table(view.candidates));
  return fill(byId("fit-facts"), factItems(view.facts));
}

function timeSwitch(chosen) {
  const side = ([time, label]) =>
    element(
      "button",
      { id: `time-${time}`, "aria-pressed": String(time === chosen), onclick: () => set({ time }) },
      label,
    );
  return element(
    "div",
    { class: "switch push", role: "group", "aria-label": "Times as" },
    Object.entries(TIMES).map(side),
  );
}

function groupTable({ header, rows, only }) {
  const row = ({ name, colour, cells, kept, doubtful }, index) => {
    const onclick = () => set({ show: index === only ? "" : String(index) });
    const attributes = {
      id: `group-${index}`,
      class: "link",
      "aria-pressed": String(index === only),
      onclick,
    };
    const doubt = doubtful && element("span", { class: "doubt", title: "It has a warning" }, "!");
    const label = element("span", { class: "name" }, name);
    const button = element("button", attributes, swatch("dot", colour), label, doubt);
    const tick = element("input", {
      type: "checkbox",
      id: `keep-${index}`,
      title: "Untick to leave this group out",
      "aria-label": `Use ${name}`,
      checked: kept && "",
      onchange: () => set({ [`omit:${index}`]: kept ? "yes" : "" }),
    });
    const blank = header.map((_, column) => (column ? "" : kept ? "not fitted" : "left out"));
    return [element("span", { class: "row" }, tick, button), ...(cells ?? blank)];
  };
  const few = rows.length <= 3 && header.length === 1;
  return element(
    "div",
    { id: "groups", class: few && "few" },
    table({ header: ["Group", ...header], rows: rows.map(row) }),
  );
}

function test({ verdict, detail, ratios, removable = true }) {
  if (!verdict)
    return element(
      "button",
      { id: "ask-test", onclick: () => set({ test: "yes" }) },
      "Do they differ?",
    );
  const close = element(
    "button",
    { class: "link push", "aria-label": "Remove the test", onclick: () => set({ test: "" }) },
    "✕",
  );
  return element(
    "div",
    { id: "verdict", class: "verdict" },
    element("div", { class: "row" }, element("b", {}, unbroken(verdict)), removable && close),
    element("p", {}, detail),
    ratios && table(ratios),
  );
}

/** With one `group` in view, what is set holds for it alone, unless the parameter is shared. */
function showParameters({ equation, rows, of, group, shareable }, options) {
  const common = (kind, { name }) => `${kind}:${name}`;
  const nameOf = (kind, row) => {
    const forAll = common("share", row) in options || common("fixed", row) in options;
    return group === null || forAll ? common(kind, row) : `${common(kind, row)}[${group}]`;
  };
  const field = (kind, row, label, hint) => {
    const name = nameOf(kind, row);
    const placeholder = options[common(kind, row)] ?? hint;
    const described = { name, value: options[name], label: `${label} ${row.name}`, placeholder };
    return box(described, { also: row.holding });
  };
  // To fix or share a parameter in all groups puts an end to what was set for any one of them.
  const ofGroups = ({ name }) =>
    Object.keys(options).filter((each) => each.replace(/^\w+:/, "").startsWith(`${name}[`));
  const tick = (kind, row, label, text) => {
    const name = kind === "share" ? common(kind, row) : nameOf(kind, row);
    const ended = name === common(kind, row) ? ofGroups(row).map((each) => [each, ""]) : [];
    const also = { ...row.holding, ...(kind === "share" && row.sharing) };
    const ticked = { ...also, ...Object.fromEntries(ended), [name]: text };
    return element("input", {
      type: "checkbox",
      id: `tick-${kind}-${row.name}`,
      "aria-label": `${label} ${row.name}`,
      checked: name in options && "",
      onchange: ({ target }) => set(target.checked ? ticked : { [name]: "" }),
    });
  };
  const named = ({ name, unit, meaning }) =>
    element("span", { title: meaning || null }, name, unit && element("small", {}, ` ${unit}`));
  const value = (row) => {
    const isFixed = nameOf("fixed", row) in options;
    const forAll = group !== null && common("fixed", row) in options;
    const remark = forAll ? "in every group" : row.remark;
    const shown = isFixed ? field("fixed", row, "The value of") : row.value;
    return element("span", {}, shown, remark && element("small", {}, remark));
  };
  const main = (row) => [
    named(row),
    value(row),
    tick("fixed", row, "Fix", row.plain),
    field("min", row, "The least"),
    field("max", row, "The most"),
    ...(shareable ? [tick("share", row, "Share", "yes")] : []),
  ];
  const header = ["", "Value", "Fix", "Min", "Max", ...(shareable ? ["Share"] : [])];
  const title = element("h3", { class: "eyebrow" }, "Parameters", of && element("b", {}, of));
  const scope =
    group === null
      ? "What you fix or bound here holds for every group. To set one alone, click its name above."
      : `What you fix or bound here holds for ${of} alone. Click its name again to set them all.`;
  fill(
    byId("parameters"),
    title,
    element("code", {}, equation),
    table({ header, rows: rows.map(main) }),
    of && element("p", { class: "why" }, scope),
  );
  const further = (row) => [
    named(row),
    field("start", row, "Start", "none needed"),
    field("known", row, "Known value of", "value ± error"),
  ];
  fill(byId("starts"), table({ header: ["", "Start at", "Known to be"], rows: rows.map(further) }));
}
