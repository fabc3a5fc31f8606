// Keys press the visible control that lists them in data-key, so the two cannot drift apart.

function nameOf(event) {
  const letter = /^[a-z]$/i.test(event.key);
  const control = event.ctrlKey || event.metaKey;
  // Shift is part of typing "+" or "?", so it counts only where it changes nothing else.
  const shift = event.shiftKey && (event.key.length > 1 || (letter && control));
  const key = letter ? event.key.toLowerCase() : event.key;
  return `${control ? "Control+" : ""}${shift ? "Shift+" : ""}${key}`;
}

function belongsToFocus(target, name) {
  if (name === "Escape" || name === "Control+s") return false;
  if (target.matches("input:not([type=checkbox], [type=radio]), textarea")) return true;
  if (target.matches("form select")) return true;
  if (target.matches("select")) return name.startsWith("Arrow") || name === "Enter";
  return name === "Enter" && target.matches("button, summary");
}

export function listenForKeys() {
  const controls = [...document.querySelectorAll("[data-key]")];
  for (const control of controls) control.ariaKeyShortcuts = control.dataset.key;
  for (const hint of document.querySelectorAll("button kbd, label kbd")) hint.ariaHidden = "true";
  document.addEventListener("keydown", (event) => {
    // With AltGr or Option held, as for "[" on many keyboards, the character is what counts.
    const typed = event.altKey && /^[[\]]$/.test(event.key);
    const name = typed ? event.key : nameOf(event);
    if ((event.altKey && !typed) || document.querySelector("dialog[open]")) return;
    if (belongsToFocus(event.target, name)) return;
    const control = controls.find(
      (each) => each.dataset.key.split(" ").includes(name) && !each.closest("[hidden]"),
    );
    if (!control) return;
    event.preventDefault();
    control.click();
  });
}
