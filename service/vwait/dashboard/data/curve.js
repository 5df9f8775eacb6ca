// The curve and its error bars, over a sample of the waits.

import { chart, seriesOn, verticalRule } from "../shared/chart.js";
import { fill, h } from "../shared/dom.js";
import { downloadButton } from "../shared/download.js";
import { chosenPercent, conditions, number } from "../shared/format.js";
import { remember } from "../shared/location.js";
import { warningList } from "../shared/notices.js";
import { timeScale } from "../shared/scales.js";
import { isOfWaits, scaleOf, titleOf } from "./question.js";

export function curveCard({ name, clock }, view, { sample, curve, other, warnings }) {
  const { points } = curve;
  const title = titleOf(view, clock);
  const [first, last] = [points[0].t, points.at(-1).t];
  const raw =
    isOfWaits(view) && view.raw === "yes"
      ? sample.points.filter(({ t, wait }) => wait !== null && t >= first && t <= last)
      : [];
  const top = ceiling([...points, ...(other?.points ?? [])], raw);
  const x = timeScale(clock?.period);
  const y = scaleOf(view, clock, top);
  const level = chosenPercent(view.level);
  const bounds = ({ lower, upper }) => `${y.text(lower)} to ${y.text(upper)}`;

  const { line, dots, band, interval } = seriesOn(x, y);
  const cloud = (label, outcome, tint, symbol) => {
    const rows = raw.filter((row) => row.outcome === outcome);
    return rows.length > 0 && dots(label, rows, "wait", tint, { opacity: 0.38, size: 3.6, symbol });
  };
  const series = [
    cloud("Served", "served", "muted", "circle"),
    cloud("Gave up", "abandoned", "red", "diamond"),
    band(`${level} band`, points, "band_lower", "band_upper", "blue", 0.12),
    ...interval(`${level} interval`, other ? name : "Estimate", points, "blue"),
    ...(other ? interval(null, other.dataset, other.points, "orange") : []),
    points.some(({ exact }) => exact != null) && line("Exact", points, "exact", "ink", { dash: "dash", width: 1.6 }),
  ];
  const plot = chart(`${title}, by time of arrival`, series, { x, y, xRange: [first, last], yRange: [0, top] });

  function reading(point) {
    plot.setShapes([verticalRule(x, point.t)]);
    const sureness = point.lower === null ? "no error bars" : `${level} interval ${bounds(point)}`;
    const answer =
      point.estimate === null ? "no estimate" : [h("strong", y.text(point.estimate)), " ", h("span.muted", sureness)];
    return [`Arriving at ${x.text(point.t)}: `, answer];
  }
  const rows = [curve, other].flatMap(
    (answer) => answer?.points.map((point) => csvRow(answer, point, clock && x)) ?? [],
  );
  return h(
    "section.card",
    h(
      ".heading",
      h("", h("h2", title), view.where.length > 0 && h("p.muted", `Only ${conditions(view.where)}`)),
      downloadButton(`${name}-${view.statistic}.csv`, rows),
    ),
    plot,
    createReader(points, view.at ? Number(view.at) : sample.points[sample.points.length >> 1].t, reading),
    warningList(warnings),
    raw.length > 0 && h("small", sampleNote(raw, sample, top)),
  );
}

/** High enough for the curve and most waits. The longest waits and the widest intervals would flatten the curve. */
function ceiling(points, raw) {
  const highest = (field) => Math.max(0, ...points.map((point) => point[field] ?? 0));
  const waits = raw.map(({ wait }) => wait).sort((a, b) => a - b);
  const curve = Math.max(highest("estimate"), highest("exact"));
  const wanted = Math.max(highest("upper"), highest("band_upper"), waits[Math.floor(0.97 * waits.length)] ?? 0);
  return 1.04 * (Math.max(curve, Math.min(wanted, 2.5 * curve)) || wanted || 1);
}

function sampleNote(raw, sample, top) {
  const above = raw.filter(({ wait }) => wait > top).length;
  const which = sample.points.length < sample.observations ? "arrivals chosen at random" : "arrivals";
  return `The dots are ${number(raw.length)} ${which}${above ? `; ${number(above)} of them lie above the chart` : ""}.`;
}

function csvRow({ dataset }, point, clockScale) {
  return { dataset, t: point.t, time: clockScale?.text(point.t), ...point };
}

/** A slider that reads the curve out, by keyboard too. */
function createReader(points, at, reading) {
  const distances = points.map(({ t }) => Math.abs(t - at));
  const slider = h("input", { type: "range", max: points.length - 1, ariaLabel: "Time of arrival" });
  const output = h("output");
  slider.value = Math.max(0, distances.indexOf(Math.min(...distances)));
  slider.oninput = () => (slider.ariaValueText = fill(output, reading(points[slider.value])).textContent);
  slider.onchange = () => remember({ at: Number(points[slider.value].t.toPrecision(12)) });
  slider.oninput();
  return h(".reader", output, slider);
}
