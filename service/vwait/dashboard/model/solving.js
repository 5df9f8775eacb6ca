// Ask the server about a model. Recent answers are kept, so that switching what is shown costs nothing.

import { call } from "../shared/api.js";

const KEPT = 12;
const answers = new Map();

export async function solve(path, request, options) {
  const identity = JSON.stringify([path, request]);
  if (!answers.has(identity)) {
    answers.set(identity, await call(path, { json: { ...request, max_wait: 0.3 }, ownsJob: true, ...options }));
    if (answers.size > KEPT) answers.delete(answers.keys().next().value);
  }
  return answers.get(identity);
}
