// The answer to the user's own question, above the tabs, and the list of the other answers.

import { ask } from "./api.js";
import { button, byId, choice, field, h, messageOf } from "./dom.js";
import { fill } from "./redraw.js";
import { arrows, state, update, watch } from "./store.js";
import { questions, set, table } from "./table.js";

/** From the best news to the worst, each with its look and its sign. */
const STATUSES = new Map([
  ["right", ["good", "✓"]],
  ["correctable", ["good", "✓"]],
  ["needs z", ["bad", "✕"]],
  ["not tried", ["bad", "?"]],
  ["not found", ["bad", "✕"]],
]);

/** @param {Answer} answer */
const rank = (answer) => [...STATUSES.keys()].indexOf(answer.status);

/** The answer about the effect that is asked for, and for which graph and node it is. */
const effect = { label: "", /** @type {Answer | null} */ answer: null };

async function askEffect() {
  const { text, meaning, verdict } = state.view;
  const node = `${questions.effect ?? ""}`;
  const label = verdict?.causes.includes(node) ? JSON.stringify([meaning, node]) : "";
  if (label === effect.label) return;
  Object.assign(effect, { label, answer: null });
  if (!label) return;
  const subject = `the effect of ${node}`;
  const failed = { question: "effect", subject, title: subject, status: "not tried" };
  const answer = await ask("effect", { text, node }).catch((error) => ({
    ...failed,
    headline: "No answer",
    outcome: "not tried",
    words: messageOf(error),
  }));
  if (label !== effect.label) return;
  effect.answer = answer;
  update({}, "question");
}

/** @param {Verdict} verdict */
const all = (verdict) => [...verdict.answers, ...(effect.answer ? [effect.answer] : [])];

/**
 * The answer to the chosen question. Until one is chosen, the worse for the mean and the regression.
 * @param {Verdict} verdict
 */
function leading(verdict) {
  if (questions.lead === "effect" && effect.label) return effect.answer;
  const to = (/** @type {unknown} */ asked) => verdict.answers.find((a) => a.question === asked);
  const [chosen, ratios] = [to(questions.lead), to("odds ratio")];
  // Where only odds ratios are recovered, they are the coefficients that an estimate gives.
  const asRatios = chosen?.question === "coefficients" && questions.coefficients;
  if (asRatios && chosen.status === "not found" && ratios?.status === "right") return ratios;
  const usual = verdict.answers.filter(({ question }) => ["mean", "regression"].includes(question));
  return chosen ?? usual.reduce((worst, next) => (rank(next) > rank(worst) ? next : worst));
}

function waiting() {
  if (state.gone) return "The editor has stopped";
  if (state.mistake) return "The text has a mistake";
  if (state.view.verdict) return "Working out the effect";
  return state.view.fault ? "The roles conflict" : "No verdict yet";
}

/** @returns {{ look: string, sign: string, headline: string, lines: string[] }} */
function news() {
  const { verdict, slips } = state.view;
  const answer = verdict && !state.mistake && leading(verdict);
  if (!verdict || !answer) return { look: "", sign: "…", headline: waiting(), lines: [] };
  let [look, sign] = STATUSES.get(answer.status) ?? ["", ""];
  const lines = [`for ${answer.subject}.`];
  // Every table of estimates starts with the mean, whatever the question.
  const mean = verdict.answers.find(({ question }) => question === "mean");
  if (mean && look === "good" && rank(mean) > rank(answer)) {
    lines.push(`But ${mean.subject}: ${mean.outcome}.`);
    [look, sign] = ["doubt", "!"];
  }
  const doubt = slips.length
    ? "but is a name misspelt?"
    : verdict.unlinked && "but are all edges drawn?";
  if (doubt && look === "good") [look, sign] = ["doubt", "?"];
  const { prevalence, propensity } = state.view.options;
  const known = prevalence || propensity || table.files.some(({ role }) => role === "totals");
  if (known && [answer.status, mean?.status].includes("not found")) {
    lines.push("What you know of the population may recover more: the estimates will say.");
  }
  // The verdict is about one rule and the regression, and would seem to deny other good news.
  const denies = verdict.status === "nonignorable" && STATUSES.get(answer.status)?.[0] === "good";
  const start = denies ? "By the graph" : `Verdict: ${verdict.status}`;
  lines.push(`${start}, ${doubt || `if ${denies ? "it" : "the graph"} is true`}`);
  return { look, sign, headline: answer.headline, lines };
}

let shown = "";

watch(() => {
  void askEffect();
  const { look, sign, headline, lines } = news();
  const now = JSON.stringify([look, headline, lines]);
  if (now === shown) return; // or a screen reader would repeat it
  shown = now;
  byId("banner").className = look;
  fill(
    byId("banner"),
    h("span", { class: "sign", "aria-hidden": true }, sign),
    h("strong", {}, headline, ...lines.map((line) => h("small", {}, ` ${line}`))),
  );
});

/** @param {string} question */
function choose(question) {
  const needsModel = ["coefficients", "odds ratio"].includes(question);
  if (needsModel && !questions.coefficients) set("coefficients")([]);
  set("lead")(question);
}

/**
 * Every question with its answer. Choosing one puts it in the banner.
 * @param {Verdict} verdict
 */
export function answers(verdict) {
  const lead = leading(verdict);
  const items = all(verdict).map((answer) => {
    const { question, title, status, outcome, words } = answer;
    const props = { id: `question ${question}`, class: "link", "aria-pressed": answer === lead };
    const look = STATUSES.get(status)?.[0] === "good" ? "holds" : "fails";
    return h(
      "li",
      {},
      button(title, () => choose(question), props),
      " ",
      h("span", { class: look }, outcome),
      answer === lead && h("small", {}, arrows(words)),
    );
  });
  const causes = [["", "none"], ...verdict.causes.map((node) => [node])];
  const cause = choice(causes, `${questions.effect ?? ""}`, set("effect"));
  return [
    h("h2", {}, "Your question ", h("small", {}, "choose it to see it above")),
    h("ul", { class: "answers", "aria-label": "Questions" }, ...items),
    field("Or the effect of", cause, "inline"),
  ];
}
