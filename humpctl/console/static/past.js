// Past trains from the journal, each with a replay to scrub through.
import { alarmName, alarmText, choices, clock, couplingSpeed, estimate, say, speed } from "./choices.js";
import { byId, classes, el, row, setText, table } from "./dom.js";
import { Schematic } from "./schematic.js";

const PLAY_STEP_S = 0.5;
const ALARM_SHOWN_S = 20;
const GRAVE = ["severe_coupling", "critical_alarm", "stall"];
let playing;

function incident({ kind, count, speed_mps, cause, seconds }) {
  const detail = speed_mps ? estimate(couplingSpeed(speed_mps)) : kind === "stop" ? Math.round(seconds) : alarmName(cause ?? "");
  const grave = GRAVE.includes(kind);
  return el("span", { class: classes("tag", grave && "critical") }, `${grave ? "■" : "▲"} ${say(`had_${kind}`, count, detail)}`);
}

// The daemon gives the worst first.
function outcome([worst, ...others]) {
  return worst ? el("span", {}, incident(worst), others.length > 0 && el("span", { class: "dim" }, `+${others.length}`)) : say("clean");
}

// An operator may have joined wagons that were listed for different tracks.
function toFetch(cut) {
  const listed = (index) => cut.fetch_for[index] ?? cut.listed_track;
  const numbers = (track) => cut.to_fetch.filter((_, index) => listed(index) === track).join(", ");
  const tracks = new Set(cut.to_fetch.map((_, index) => listed(index)));
  return [...tracks].map((track) => el("p", { class: "fetch" }, say("fetch", cut.track, track, numbers(track))));
}

function placeAt(cut, unixS) {
  const after = cut.times_s.findIndex((at) => at > unixS);
  if (after < 1) return null;
  const share = (unixS - cut.times_s[after - 1]) / (cut.times_s[after] - cut.times_s[after - 1]);
  return cut.places_m[after - 1] + share * (cut.places_m[after] - cut.places_m[after - 1]);
}

function moment(train, yard, unixS) {
  const here = train.cuts.map((cut) => ({ ...cut, front_m: placeAt(cut, unixS) })).filter((cut) => cut.front_m !== null);
  const within = (cut, stretch) => stretch && cut.front_m >= stretch.from_m && cut.front_m - cut.length_m < stretch.to_m;
  const sectionsOf = (cut) => yard.tracks.find((track) => track.id === cut.track)?.sections ?? [];
  const braking = here.flatMap((cut) =>
    cut.passages
      .filter((passage) => within(cut, yard.positions.find((position) => position.id === passage.position)))
      .map((passage) => `${passage.position}: ${say("cut")} ${cut.cut}, ${speed(passage.advised_mps)} ${say(choices.unit)}`),
  );
  const alarms = train.alarms.filter((alarm) => Math.abs(unixS - Date.parse(alarm.ts) / 1000 - ALARM_SHOWN_S / 2) < ALARM_SHOWN_S / 2);
  return {
    moving: here.map((cut) => ({ ...cut, trouble: cut.misrouted || cut.stalled })),
    occupied: here.flatMap((cut) => sectionsOf(cut).filter((id) => within(cut, yard.sections[id]))),
    text: [...braking, ...alarms.map((alarm) => `▲ ${alarmText(alarm)}`)].join(" · "),
  };
}

async function showReplay(key, yard, controls, picture) {
  const train = await (await fetch(`api/trains/${key}`)).json();
  const times = train.cuts.flatMap((cut) => [cut.times_s[0], cut.times_s.at(-1)]).filter(Boolean);
  const [fromS, schematic] = [Math.min(...times), new Schematic(picture)];
  const [time, text] = [el("time"), el("p")];
  const slider = el("input", { type: "range", min: 0, max: Math.max(...times, fromS) - fromS, step: 0.1, value: 0, "aria-label": say("replay"), oninput: draw });
  const button = el("button", { onclick: () => play(!playing) });

  function draw() {
    const now = moment(train, yard, fromS + slider.valueAsNumber);
    setText(time, times.length ? clock(fromS + slider.valueAsNumber) : "");
    setText(text, now.text);
    schematic.show(yard, now);
  }

  function play(on) {
    clearInterval(playing);
    const step = () => {
      slider.valueAsNumber += PLAY_STEP_S;
      draw();
      if (!slider.offsetParent || slider.valueAsNumber > slider.max - PLAY_STEP_S) play(false);
    };
    playing = on && setInterval(step, 100);
    setText(button, say(on ? "pause" : "play"));
  }

  const incidents = train.incidents.length ? [el("div", { class: "incidents" }, train.incidents.map(incident))] : [];
  controls.replaceChildren(...incidents, button, slider, time, text, ...train.cuts.flatMap(toFetch));
  play(false);
  draw();
}

export async function showPast(yard) {
  const answer = await fetch("api/trains").catch(() => null);
  const trains = (await answer?.json()) ?? [];
  if (!trains.length) return byId("past").replaceChildren(el("p", { class: "dim" }, trains.detail ?? say(answer ? "noPast" : "noAnswer")));
  const [controls, picture] = [el("div", { class: "scrub" }), el("div")];
  const open = (index) => {
    rows.forEach((one, other) => one.classList.toggle("chosen", other === index));
    return showReplay(trains[index].key, yard, controls, picture);
  };
  const began = (train) => new Date(train.began).toLocaleString("en-GB", { day: "2-digit", month: "2-digit", hour: "2-digit", minute: "2-digit" });
  const rows = trains.map((train, index) => row({}, () => open(index), [train.train_id, began(train), train.wagons, outcome(train.incidents)]));
  byId("past").replaceChildren(el("div", { class: "list" }, table(["train", "began", "wagons", "outcome"].map((key) => say(key)), rows)), controls, picture);
  await open(0);
}
