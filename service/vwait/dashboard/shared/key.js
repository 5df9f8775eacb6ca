// Ask for the key, and keep it for the life of the tab.

import { fill } from "./dom.js";
import { prose } from "./notices.js";

const ITEM = "vwait-key";
const dialog = document.querySelector("#key-dialog");
const input = document.querySelector("#key");
const forget = document.querySelector("#forget-key");
const REASONS = {
  key_needed: "Paste yours here. Whoever runs the server can make one with `vwait keys create`.",
  unknown_key: "That key is unknown or has been revoked. Try another.",
  read_only_key: "Your key can only read. This needs one that can write.",
};
let asking = null;

export const currentKey = () => sessionStorage.getItem(ITEM);
export const wantsKey = (problem) => Object.hasOwn(REASONS, problem.code);

/** Whether a key was given. Requests that fail together share one question. */
export function askForKey(problem) {
  asking ??= new Promise((resolve) => {
    fill(document.querySelector("#key-reason"), prose(REASONS[problem.code]));
    dialog.returnValue = "";
    dialog.onclose = () => {
      const given = dialog.returnValue === "use";
      if (given) sessionStorage.setItem(ITEM, input.value.trim());
      input.value = "";
      forget.hidden = !currentKey();
      asking = null;
      resolve(given);
    };
    dialog.showModal();
  });
  return asking;
}

forget.hidden = !currentKey();
forget.onclick = () => {
  sessionStorage.removeItem(ITEM);
  location.reload();
};
