// One dataset's curve less another's. Two intervals that overlap can still hide a real difference.

import { chart, seriesOn } from "../shared/chart.js";
import { card, h } from "../shared/dom.js";
import { chosenPercent } from "../shared/format.js";
import { timeScale } from "../shared/scales.js";
import { scaleOf } from "./question.js";

export function differenceCard({ name, clock }, view, { points }) {
  const x = timeScale(clock?.period);
  const y = scaleOf(view, clock, Math.max(...points.map(({ estimate }) => Math.abs(estimate))));
  const { line, interval } = seriesOn(x, y);
  const zero = [points[0], points.at(-1)].map(({ t }) => ({ t, level: 0 }));
  const series = [
    ...interval(`${chosenPercent(view.level)} interval`, "Difference", points, "purple"),
    line("No difference", zero, "level", "ink", { dash: "dash", width: 1 }),
  ];
  const remark = `Above zero, ${name} is higher than ${view.versus}. Where the interval spans zero, it may be chance.`;
  return card(
    "The difference",
    h("p.muted", remark),
    chart("The difference, by time of arrival", series, { x, y, small: true }),
  );
}
