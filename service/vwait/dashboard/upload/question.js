// A refusal that offers candidates, put as a question that a click answers.

import { button, h } from "../shared/dom.js";
import { createForm } from "../shared/form.js";
import { prose } from "../shared/notices.js";
import { OUTCOMES, inWords } from "./options.js";

export const isQuestion = (error) => Boolean(error.facts?.option && error.facts.candidates?.length);

export function question(error, answer) {
  const { code, option, candidates } = error.facts;
  const choice = (value) => button(inWords(value), () => answer({ [option]: value }));
  const choices = code === "unknown_outcomes" ? sortOutcomes(candidates, answer) : h(".row", candidates.map(choice));
  return h(
    "section.card.question",
    { role: "alert" },
    h("h2", "One thing to settle"),
    h("p", prose(error.message)),
    choices,
  );
}

function sortOutcomes(values, answer) {
  const meanings = {};
  const options = [["", "Leave out"], ...Object.entries(OUTCOMES)];
  const fields = values.map((value, place) => ({ name: place, label: value || "(empty)", options, half: true }));
  const form = createForm(fields, (changes) => Object.assign(meanings, changes));
  form.show({});
  const listed = (outcome) => [outcome, values.filter((_, place) => meanings[place] === outcome).join()];
  const apply = () => answer(Object.fromEntries(Object.keys(OUTCOMES).map(listed)));
  return [form.element, h(".row", button("Use these outcomes", apply, "primary"))];
}
