// The controls, answers and warnings that the server describes. A control sets fields of the work.

import { byId, element, fill, swatch, unbroken } from "./dom.js";
import { detach, set } from "./work.js";
import { chooseAttachment } from "./files.js";

const LONG_VALUE = 15; // characters that fit across a card at its usual size
const HIGHLIGHT_MS = 1500;

/** A box for one field. `also` are set along with it, unless `changes` says what its text sets. */
export function box(
  { name, value = "", placeholder = "", label = name },
  { also = {}, changes = (text) => ({ ...also, [name]: text }), ...attributes } = {},
) {
  const send = ({ target }) => {
    if (!target.dataset.unsent || target.dataset.replaced) return;
    delete target.dataset.unsent;
    set(changes(target.value.trim()));
  };
  return element("input", {
    id: `field-${name}`,
    name,
    value,
    placeholder: placeholder || " ",
    "aria-label": label,
    spellcheck: "false",
    autocomplete: "off",
    oninput: ({ target }) => (target.dataset.unsent = "yes"),
    // Not onchange, which a box that was rebuilt while it was typed in would miss.
    onblur: send,
    onkeydown: (event) => event.key === "Enter" && send(event),
    ...attributes,
  });
}

function list({ id, entries, chosen }) {
  const option = ({ label }, index) =>
    element("option", { selected: index === chosen && "" }, label);
  const onchange = ({ target }) => set(entries[target.selectedIndex].set);
  return element("select", { id: `field-${id}`, onchange }, entries.map(option));
}

function boxes({ label, boxes, code }) {
  const one = (each) =>
    box(
      { ...each, label: boxes[1] ? `${label}: ${each.name}` : label },
      { class: code && "code" },
    );
  return element("div", { class: "row" }, boxes.map(one));
}

function files({ id, files, invitation }) {
  const remove = (name, index) =>
    element("button", { "aria-label": `Remove ${name}`, onclick: () => detach(id, index) }, "✕");
  const chip = (name, index) =>
    element("div", { class: "chip" }, element("span", {}, name), remove(name, index));
  const attributes = {
    id: `field-${id}`,
    class: "invitation",
    onclick: () => chooseAttachment(id),
  };
  return [
    ...files.map(chip),
    invitation && (id === "compare" || !files.length) && element("button", attributes, invitation),
  ];
}

function setting(control) {
  const { id, label, help, half, stated, button, note } = control;
  const body = control.entries ? list(control) : control.boxes ? boxes(control) : files(control);
  const heading = element(
    "div",
    { class: "row" },
    element(
      "label",
      { for: !control.files && `field-${control.boxes?.[0].name ?? id}`, title: help || null },
      label,
    ),
    button &&
      element("button", { class: "link push", onclick: () => set(button.set) }, button.label),
  );
  const classes = ["setting", half && "half", stated && "stated"].filter(Boolean).join(" ");
  return [
    element("div", { id: `control-${id}`, class: classes }, heading, body),
    note && element("p", { class: "why" }, note),
  ];
}

export const fillControls = (parent, controls) => fill(parent, controls.flatMap(setting));

/** Fill a view's two lists of controls. */
export function fillPanel(view, { main, more }) {
  fillControls(byId(`${view}-controls`), main);
  fillControls(byId(`${view}-more`), more);
  byId(`${view}-more`).closest("details").hidden = !more.length;
}

function leadTo(id) {
  const place = byId(`control-${id}`) ?? byId(id);
  if (!place) return;
  place.closest("details")?.setAttribute("open", "");
  place.querySelector("input, select")?.focus();
  place.scrollIntoView({ block: "nearest" });
  place.animate([{ background: "var(--warn-wash)" }, {}], HIGHLIGHT_MS);
}

function remedy({ label, set: changes, file, focus, view, send }) {
  const onclick = ({ target }) => {
    if (changes) set(changes);
    else if (file) chooseAttachment(file);
    else if (view) document.querySelector(`nav [data-view=${view}]`).click();
    else if (send) target.dispatchEvent(new CustomEvent("send", { detail: send, bubbles: true }));
    else leadTo(focus);
  };
  return element("button", { onclick }, label);
}

export const caution = ({ code, title, message, remedies }) =>
  element(
    "div",
    { class: "caution", "data-code": code },
    element("b", {}, title),
    unbroken(message),
    remedies.length && element("div", { class: "remedies" }, remedies.map(remedy)),
  );

export const fault = ({ text, marked }, title) =>
  element(
    "div",
    { class: "fault", role: "alert" },
    element("b", {}, title),
    element("p", {}, text),
    marked && element("pre", {}, marked),
  );

const card = ({ label, value, unit, note, colour }) =>
  element(
    "div",
    {},
    element("h3", {}, colour && swatch("dot", colour), label),
    element("b", {}, value),
    unit && ` ${unit}`,
    note && element("small", {}, note),
  );

export function cards(list) {
  const long = list.some(({ value, unit }) => value.length + unit.length > LONG_VALUE);
  return list.length && element("div", { class: long ? "cards long" : "cards" }, list.map(card));
}
