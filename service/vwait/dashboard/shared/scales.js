// How values sit on an axis and in a sentence. A scale is {axis, place(value), text(value)}.

import { SECONDS_IN, clockTime, number, percent } from "./format.js";

const A_MONDAY = Date.UTC(2001, 0, 1);

export function plainScale(title, axis = {}) {
  return { axis: { title: { text: title }, ...axis }, place: (value) => value, text: (value) => number(value) };
}

/** `toSeconds` gives the seconds since midnight, or since Monday 00:00. Without a `period`, times are plain numbers. */
export function timeScale(period, toSeconds = (t) => t) {
  if (!period) return { ...plainScale("Time of arrival", { hoverformat: ",.5~r" }), text: (t) => number(t, 5) };
  const format = period === "week" ? "%a %H:%M" : "%H:%M";
  return {
    axis: { title: { text: "Time of arrival" }, type: "date", tickformat: format, hoverformat: format },
    // As text, since plotly would shift a number into the browser's zone.
    place: (t) => new Date(A_MONDAY + Math.round(1000 * toSeconds(t))).toISOString().slice(0, -1),
    text: (t) => clockTime(toSeconds(t), period),
  };
}

export function shareScale(title) {
  return { ...plainScale(title, { tickformat: ".1~%", hoverformat: ".1%", rangemode: "tozero" }), text: percent };
}

/** Waits held in `unit`, shown in the unit that suits the `longest`. Without a `unit`, they are plain numbers. */
export function waitScale(title, unit, longest) {
  if (!unit) return plainScale(title, { rangemode: "tozero" });
  const seconds = longest * SECONDS_IN[unit];
  const [shown, symbol] = seconds > 14400 ? ["hours", "h"] : seconds > 300 ? ["minutes", "min"] : ["seconds", "s"];
  const place = (wait) => (wait == null ? null : (wait * SECONDS_IN[unit]) / SECONDS_IN[shown]);
  const text = (wait) => (wait == null ? "–" : `${number(place(wait))}\u00a0${symbol}`);
  return { axis: { title: { text: `${title} (${shown})` }, rangemode: "tozero" }, place, text };
}
