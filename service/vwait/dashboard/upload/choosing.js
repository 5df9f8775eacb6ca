// The files that the user has picked or dropped. They stay in the browser until the upload view sends them.

import { button, h } from "../shared/dom.js";
import { go } from "../shared/location.js";

export let chosenFiles = [];

function choose(files) {
  if (files.length === 0) return;
  chosenFiles = [...files];
  go("upload");
}

export function chooseButton(label, kind) {
  const input = h("input", { type: "file", multiple: true, hidden: true });
  input.onchange = () => {
    choose(input.files);
    input.value = ""; // So that the same file can be chosen again once it has been corrected.
  };
  return [button(label, () => input.click(), kind), input];
}

export function dropZone() {
  return h(
    ".drop-zone",
    h("strong", "Drop a call log or a simulation's output here"),
    h(
      "p",
      "CSV, Excel, Parquet, JSON or a zip, with a row for each arrival. Nothing is stored until you have checked it.",
    ),
    chooseButton("Choose files", "primary"),
  );
}

/** Anywhere on the page, since a file dropped beside the zone would otherwise replace the page. */
export function acceptDroppedFiles() {
  const watch = (type, isOver, act) =>
    addEventListener(type, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      document.body.classList.toggle("dragging", isOver);
      act?.(event.dataTransfer.files);
    });
  watch("dragover", true);
  watch("dragleave", false);
  watch("drop", false, choose);
}
