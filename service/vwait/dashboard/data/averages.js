// The statistic over everyone who arrives in each interval, as a planner's report would have it.

import { call, datasetPath } from "../shared/api.js";
import { folded, h, table } from "../shared/dom.js";
import { downloadButton } from "../shared/download.js";
import { chosenPercent, number } from "../shared/format.js";
import { warningList, warningsOf } from "../shared/notices.js";
import { createPanel } from "../shared/panel.js";
import { timeScale } from "../shared/scales.js";
import { fitOptions, roundStep, scaleOf, titleOf } from "./question.js";

const CLOCK_INTERVALS = { day: [1800, "half hour"], week: [3600, "hour"] };

/** It is worked out when it is first opened. */
export function averagesCard({ name, clock }, view, { sample }) {
  const [interval, words] = CLOCK_INTERVALS[clock?.period] ?? [
    roundStep((sample.stop - sample.start) / 25),
    "interval",
  ];
  const panel = createPanel("There is no table for these choices");

  async function work({ step }) {
    const query = {
      ...fitOptions(view),
      interval: interval || null,
      level: view.level,
      start: view.start,
      stop: view.stop,
    };
    const answer = await call(datasetPath(name, "averages"), { query, ...step("Averaging") });
    const x = timeScale(clock?.period);
    const y = scaleOf(view, clock, Math.max(...answer.points.map(({ estimate }) => estimate)));
    const columns = [
      ["From", ({ start }) => x.text(start)],
      ["Arrivals counted", ({ customers }) => number(customers)],
      [titleOf(view, clock), ({ estimate }) => h("strong", y.text(estimate))],
      [
        `${chosenPercent(view.level)} interval`,
        ({ lower, upper }) => (lower === null ? "–" : `${y.text(lower)} to ${y.text(upper)}`),
      ],
    ];
    const rows = answer.points.map((point) => ({ time: clock && x.text(point.start), ...point }));
    const download = downloadButton(`${name}-${view.statistic}-table.csv`, rows, "Download the table");
    return [table(`By ${words}`, columns, rows), warningList(warningsOf(answer)), h(".row", download)];
  }

  const details = folded(`Table by ${words}`, panel.element);
  details.addEventListener("toggle", () => panel.load(work), { once: true });
  return h("section.card", details);
}
