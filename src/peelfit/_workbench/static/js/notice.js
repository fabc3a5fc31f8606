// The one place where the page tells of a fault or of something that can be taken back.

import { byId } from "./dom.js";

const notice = byId("notice");
const button = byId("notice-action");

export function notify(message, { fault = false, action = null } = {}) {
  notice.hidden = false;
  notice.classList.toggle("fault", fault);
  notice.querySelector("p").textContent = message;
  button.hidden = !action;
  button.textContent = action?.label ?? "";
  button.onclick = action?.run;
}

export function dismiss() {
  notice.hidden = true;
}

byId("dismiss").addEventListener("click", dismiss);
