// The large figures: the humping speed, and each braking position's next cut.
import { choices, choose, estimate, phrase, power, say, speed } from "./choices.js";
import { byId, classes, el, setText } from "./dom.js";

const BLANK = "– –";
const MOST_FIXED = 7;
const SLOTS = 6;
const FIELDS = ["name", "who", "train", "figure", "stage", "count", "band", "now", "reason"];
const cards = new Map();
let slots = [];

function parts(node, pin) {
  const named = Object.fromEntries(FIELDS.map((key) => [key, el("span", { class: key })]));
  node.append(
    el("div", {}, el("span", { class: "name" }, pin, named.name), named.who),
    el("div", { class: "whose" }, named.train),
    el("div", {}, named.figure, el("span", { class: "side" }, named.stage, named.count)),
    el("div", { class: "facts" }, named.band, named.now),
    el("div", { class: "note" }, named.reason),
  );
  named.name.removeAttribute("class");
  return { node, pin, ...named };
}

function write(card, look, texts) {
  card.node.className = classes("card", ...look);
  for (const key of FIELDS) setText(card[key], texts[key] ?? "");
}

function cardAt(key) {
  if (!cards.has(key)) {
    const node = el("article");
    const toggled = (id) => (choices.pins.includes(id) ? choices.pins.filter((other) => other !== id) : [...choices.pins, id]);
    cards.set(key, parts(node, el("button", { class: "pin", onclick: () => choose({ pins: toggled(node.dataset.position) }) })));
  }
  return cards.get(key);
}

function showPosition(key, id, state) {
  const card = cardAt(key);
  const [turn, following] = (state.live && state.turns[id]) || [];
  const advice = turn?.advice && Date.parse(turn.advice.valid_until) >= 1000 * state.now.unix_s ? turn.advice : null;
  const weak = state.now.powers[id];
  const doubted = weak !== undefined || (advice && advice.quality !== "normal");
  const hint = { none: say("released"), full: say("full") }[advice?.braking];
  const doubts = () => [weak && power(weak), advice && phrase(advice.reason.split("; ").slice(1).join("; "))].filter(Boolean).join("; ");
  const next = following && (following.train_id === turn.train_id ? say("next", following.cut) : say("nextOf", following.cut, following.train_id));
  card.node.dataset.position = id ?? "";
  card.pin.hidden = !id;
  card.pin.setAttribute("aria-pressed", choices.pins.includes(id));
  card.pin.setAttribute("aria-label", `${say("pin")} ${id}`);
  setText(card.pin, choices.pins.includes(id) ? "★" : "☆");
  write(card, [advice ? (advice.stage === "entry" ? "final" : "planned") : "idle", doubted && "doubted", advice?.braking === "none" && "forecast"], {
    name: id,
    who: turn && say("who", turn.cut, turn.track),
    train: turn && say("trainNamed", turn.train_id),
    figure: advice ? speed(advice.exit_speed_mps) : BLANK,
    stage: advice && say(advice.braking === "none" ? "free" : advice.stage === "entry" ? "final" : "planned"),
    count: turn && (turn.inside ? say("inside") : turn.entry_in_s === null ? "" : estimate(`${Math.round(turn.entry_in_s)} ${say("s")}`)),
    band: advice && `${speed(advice.min_mps)}–${speed(advice.max_mps)} ${say(choices.unit)}`,
    now: turn?.speed_mps ? say("now", estimate(speed(turn.speed_mps))) : "",
    reason: doubted ? `▲ ${doubts()}` : hint ?? next,
  });
  return card.node;
}

// A position keeps its place for as long as it is in use, so that the eye need not search for it.
function fillSlots(candidates, state) {
  const due = (id) => (state.turns[id][0].inside ? -1 : state.turns[id][0].entry_in_s ?? 999);
  const busy = candidates.filter((id) => state.turns[id] && !choices.pins.includes(id)).sort((a, b) => due(a) - due(b));
  const pinned = candidates.filter((id) => choices.pins.includes(id));
  const wanted = [...pinned, ...busy].slice(0, Math.max(SLOTS, pinned.length));
  slots = Array.from({ length: Math.max(SLOTS, wanted.length) }, (_, index) => (wanted.includes(slots[index]) ? slots[index] : null));
  for (const id of wanted) if (!slots.includes(id)) slots[slots.indexOf(null)] = id;
  return slots;
}

function place(parent, nodes) {
  if (nodes.length !== parent.children.length || nodes.some((node, index) => parent.children[index] !== node)) parent.replaceChildren(...nodes);
  parent.hidden = !nodes.length;
}

function showSpeed(state, crest, index) {
  const key = `speed ${index}`;
  if (!cards.has(key)) cards.set(key, parts(index ? el("article") : byId("speed"), null));
  const advice = state.live ? state.speeds[index] : null;
  const stop = advice?.speed_mps === 0;
  const slowing = advice && !stop && (advice.cut !== null || advice.reason.startsWith("slow"));
  write(cards.get(key), ["hump", stop && "stop", slowing && "slowing", !advice && "idle"], {
    name: crest ?? say("humping"),
    who: advice && !stop ? say(choices.unit) : "",
    train: advice && say("trainNamed", advice.train_id),
    figure: stop ? say("stop") : advice ? speed(advice.speed_mps) : BLANK,
    reason: advice ? `${slowing ? "▼ " : ""}${phrase(advice.reason)}` : "",
  });
  return cards.get(key).node;
}

export function showCards(state) {
  const all = state.yard.positions.map((position) => position.id);
  const pins = all.filter((id) => choices.pins.includes(id));
  const only = choices.onlyPinned && pins.length > 0;
  const upstream = state.yard.positions.filter((position) => !position.park).map((position) => position.id);
  const fixed = only ? pins : upstream.slice(0, MOST_FIXED);
  const rest = only ? [] : all.filter((id) => !fixed.includes(id));
  document.body.classList.toggle("pinned", only);
  place(byId("upper"), [...(state.yard.crests.length ? state.yard.crests : [null]).map((crest, index) => showSpeed(state, crest, index)), ...fixed.map((id) => showPosition(`fixed ${id}`, id, state))]);
  place(byId("parks"), (rest.length > SLOTS ? fillSlots(rest, state) : rest).map((id, index) => showPosition(`slot ${index}`, id, state)));
}
