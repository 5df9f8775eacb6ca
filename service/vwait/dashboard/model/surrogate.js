// Find the surrogate that was trained for a queue, or train one.

import { call } from "../shared/api.js";
import { Problem } from "../shared/notices.js";

const HEADROOM = 1.25;

/** What a surrogate of this queue must have been trained for. */
function systemOf({ model, threshold }) {
  const { arrivals, service, patience, servers, capacity } = model;
  if (typeof servers !== "number" || capacity !== null) {
    throw new Problem("it needs the same staff all day, and unlimited room.");
  }
  const interarrival =
    arrivals.interarrival ?? (arrivals.phases ? { type: "erlang", phases: arrivals.phases, mean: 1 } : null);
  return { service, patience, interarrival, servers, threshold };
}

function highestRate({ model }) {
  const { values, mean, amplitude } = model.arrivals.rate;
  return values ? Math.max(...values) : mean + amplitude;
}

/** Whether `stored` has every member of `wanted`. It may have more, which are defaults. */
function holds(stored, wanted) {
  if (wanted === null || typeof wanted !== "object") return (stored ?? null) === wanted;
  return Boolean(stored) && Object.entries(wanted).every(([name, value]) => holds(stored[name], value));
}

/** Null where none has been trained. */
export async function predict(request, options) {
  const system = systemOf(request);
  const { surrogates } = await call("v1/surrogates", options);
  const found = surrogates.find((surrogate) => holds(surrogate, system) && surrogate.max_rate >= highestRate(request));
  const json = { rate: request.model.arrivals.rate, stop: request.stop, points: request.points };
  return found ? call(`v1/surrogates/${encodeURIComponent(found.name)}/predictions`, { json, ...options }) : null;
}

/** The name comes from the queue, so that asking twice joins the training that is under way. */
export function train(request, options) {
  const system = { ...systemOf(request), max_rate: HEADROOM * highestRate(request) };
  const digest = [...JSON.stringify(system)].reduce((sum, letter) => (31 * sum + letter.charCodeAt(0)) % 1e13, 0);
  return call("v1/surrogates", { json: { name: `dashboard-${digest.toString(36)}`, ...system }, ...options });
}
