// Takes the daemon's feed, and redraws what has changed.
import { showActions, showActionsTrain } from "./actions.js";
import { showAlarms, sound, soundBlocked } from "./alarms.js";
import { showCards } from "./cards.js";
import { UNITS, choices, choose, clock, phrase, say } from "./choices.js";
import { byId, el, setText } from "./dom.js";
import { showHolds, showState } from "./hump.js";
import { showPast } from "./past.js";
import { showQueue } from "./queue.js";
import { Schematic } from "./schematic.js";
import { showTrain } from "./train.js";
import { showWhy } from "./why.js";

const STALE_MS = 2000;
const RECONNECT_MS = 1000;
const TABS = ["yard", "queue", "why", "actions", "past"];
const state = { live: false, heardMs: -Infinity, turns: {}, alarms: [], speeds: [], humps: [], trains: [], queues: [], crest: 0 };
const schematic = new Schematic(byId("yard"));
let [tab, chosenCut, socket] = ["yard", null, null];

const fresh = () => performance.now() - state.heardMs < STALE_MS;
const tabButton = (text, selected, onclick) => el("button", { role: "tab", "aria-selected": String(selected), onclick }, text);

function bannerText() {
  if (!fresh()) return state.refusal ? say("refused", state.refusal) : say("noData");
  if (state.standby) return say("standby", state.now.role.leader);
  return state.live ? "" : say("noAdvice", phrase(state.now.trouble));
}

function showLive() {
  const { trouble, role } = state.now ?? {};
  state.standby = fresh() && !trouble && Boolean(role?.leader);
  state.live = fresh() && !trouble && !state.standby;
  document.body.classList.toggle("stale", !state.live);
  byId("banner").classList.toggle("standby", state.standby);
  setText(byId("banner"), bannerText());
  showState(state.live ? state.humps : []);
  if (!state.now) return;
  showCards(state);
  setText(byId("clock"), fresh() && state.now.unix_s ? clock(state.now.unix_s) : "");
  const trainIds = state.trains.filter(Boolean).map((train) => train.train_id).join(", ");
  const standbys = state.live && role.standbys.length ? say("standbys", role.standbys.join(", ")) : "";
  setText(byId("where"), say(trainIds ? "whereTrain" : "where", state.yard.id, trainIds) + standbys);
  const faulty = state.alarms.filter((alarm) => alarm.kind === "section_fault").map((alarm) => alarm.section);
  schematic.show(state.yard, { ...state.now, faulty, tracks: state.tracks });
}

// The list, the queue, the Cut tab and the actions are for one crest at a time.
function showList() {
  const chooseCrest = (index) => () => {
    [state.crest, chosenCut] = [index, null];
    showList();
  };
  const crests = state.yard?.crests ?? [];
  byId("crests").hidden = !crests.length;
  byId("crests").replaceChildren(...crests.map((name, index) => tabButton(name, index === state.crest, chooseCrest(index))));
  const train = state.trains[state.crest];
  showTrain(train, chosenCut?.train_id === train?.train_id ? chosenCut?.cut : null, chooseCut);
  showActionsTrain(state);
  if (tab === "queue" && state.now) showQueue(state);
}

function chooseCut(number) {
  chosenCut = { train_id: state.trains[state.crest].train_id, cut: number };
  showList();
  openTab("why");
}

function openTab(name) {
  tab = name;
  for (const other of TABS) byId(other).hidden = other !== tab;
  byId("tabs").replaceChildren(...TABS.map((one) => tabButton(say(one), one === tab, () => openTab(one))));
  if (!state.now) return;
  if (tab === "why") showWhy(chosenCut, state);
  if (tab === "queue") showQueue(state);
  if (tab === "past") showPast(state.yard);
  showLive();
}

function showChoices() {
  const flip = (key, one, other) => () => choose({ [key]: choices[key] === one ? other : one });
  const button = (name, text, onclick) => el("button", { name, onclick }, text);
  const blocked = choices.sound && soundBlocked();
  Object.assign(document.documentElement, { lang: choices.language });
  Object.assign(document.documentElement.dataset, { theme: choices.theme, unit: choices.unit });
  byId("choices").replaceChildren(
    choices.pins.length ? button("pins", say(choices.onlyPinned ? "allPositions" : "onlyPinned"), flip("onlyPinned", true, false)) : "",
    button("sound", say(blocked ? "soundBlocked" : choices.sound ? "soundOn" : "soundOff"), blocked ? () => {} : flip("sound", true, false)),
    button("unit", say(choices.unit), () => choose({ unit: UNITS[(UNITS.indexOf(choices.unit) + 1) % UNITS.length] })),
    button("theme", say(choices.theme === "dark" ? "light" : "dark"), flip("theme", "dark", "light")),
    button("language", say("language"), flip("language", "en", "uk")),
    button("report", say("report"), openReport),
  );
}

// In a tab of its own, so that the advice stays on show.
function openReport() {
  const query = { language: choices.language, timezone: Intl.DateTimeFormat().resolvedOptions().timeZone };
  const starts = localStorage.getItem("humpctl-shift-starts");
  open(`report?${new URLSearchParams(starts ? { ...query, shift_starts: starts } : query)}`, "_blank", "noopener");
}

function showAll() {
  showChoices();
  showHolds(state.humps);
  showAlarms(state.alarms, state.now?.powers ?? {});
  showList();
  if (state.yard) showActions(state);
  openTab(tab);
}

function take(parts) {
  const powers = JSON.stringify(state.now?.powers);
  Object.assign(state, parts, { heardMs: performance.now(), refusal: null });
  showLive();
  if (parts.yard?.units === "us" && !localStorage.getItem("humpctl")) choices.unit = "mph";
  if (parts.yard) return showAll();
  if (parts.humps) showHolds(state.humps);
  if (parts.alarms || powers !== JSON.stringify(state.now?.powers)) showAlarms(state.alarms, state.now?.powers ?? {});
  if (parts.speeds) showActionsTrain(state);
  if (parts.trains || parts.queues) showList();
}

function connect() {
  const own = (socket = new WebSocket(new URL("api/feed", location.href.replace(/^http/, "ws"))));
  own.openedMs = performance.now();
  own.onmessage = (event) => own === socket && take(JSON.parse(event.data));
  own.onerror = askWhyRefused;
}

// A browser does not say why a socket was refused.
async function askWhyRefused() {
  try {
    const answer = await fetch("api/access", { method: "POST" });
    state.refusal = answer.status === 403 ? (await answer.json()).detail : null;
  } catch {
    state.refusal = null;
  }
  showLive();
}

setInterval(() => {
  if ((state.live || state.standby) && !fresh()) showLive();
  if (!state.standby) sound(state.alarms, Boolean(state.now) && !state.live);
}, 100);
setInterval(() => {
  if (tab === "why" && state.now) showWhy(chosenCut, state);
  if (tab === "queue" && state.now) showQueue(state);
  // A connection can die without a word, so silence is reason enough for a new one.
  const silent = performance.now() - Math.max(state.heardMs, socket.openedMs) > 3 * STALE_MS;
  if (socket.readyState === WebSocket.CLOSED || silent) {
    socket.close();
    connect();
  }
}, RECONNECT_MS);
addEventListener("chosen", showAll);
addEventListener("sounding", showChoices);
addEventListener("resize", showLive);
showAll();
showLive();
connect();
