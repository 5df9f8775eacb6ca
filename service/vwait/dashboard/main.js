// Show the view that the URL names. A view is {element, show(state), close()}.

import { datasetView } from "./data/dataset.js";
import { homeView } from "./data/home.js";
import { modelView } from "./model/view.js";
import { onNavigation, readLocation } from "./shared/location.js";
import { acceptDroppedFiles } from "./upload/choosing.js";
import { uploadView } from "./upload/view.js";

const VIEWS = new Map(Object.entries({ home: homeView, upload: uploadView, data: datasetView, model: modelView }));
const main = document.querySelector("main");
let current = null;

function route() {
  const { view, state } = readLocation();
  const name = VIEWS.has(view) && (view !== "data" || state.dataset) ? view : "home";
  const identity = `${name} ${state.dataset}`;
  if (current?.identity !== identity) {
    const isFirst = current === null;
    current?.close();
    current = { identity, ...VIEWS.get(name)(state) };
    main.replaceChildren(current.element);
    document.title = [current.title, "vwait"].filter(Boolean).join(" · ");
    for (const link of document.querySelectorAll("[data-views]")) {
      link.ariaCurrent = link.dataset.views.split(" ").includes(name) ? "page" : null;
    }
    if (!isFirst) {
      main.focus({ preventScroll: true });
      scrollTo(0, 0);
    }
  }
  current.show(state);
}

acceptDroppedFiles();
onNavigation(route);
route();
