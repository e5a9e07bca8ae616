// Past trains from the journal, each with a replay to scrub through.
import { alarmText, choices, clock, say, speed } from "./choices.js";
import { byId, classes, el, row, setText, table } from "./dom.js";
import { Schematic } from "./schematic.js";

const PLAY_STEP_S = 0.5;
const ALARM_SHOWN_S = 20;
let playing;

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

  const astray = train.cuts.filter((cut) => cut.to_fetch.length).map((cut) => el("p", { class: "fetch" }, say("fetch", cut.track, cut.listed_track, cut.to_fetch.join(", "))));
  controls.replaceChildren(button, slider, time, text, ...astray);
  play(false);
  draw();
}

export async function showPast(yard) {
  const answer = await fetch("api/trains").catch(() => null);
  const trains = (await answer?.json()) ?? [];
  if (!trains.length) return byId("past").replaceChildren(el("p", { class: "dim" }, trains.detail ?? say("noPast")));
  const [controls, picture] = [el("div", { class: "scrub" }), el("div")];
  const outcome = (train) => {
    const faults = [train.misrouted_wagons && say("wrong", train.misrouted_wagons), train.stalled_cuts && say("stalls", train.stalled_cuts)].filter(Boolean);
    return el("span", { class: classes(faults.length && "tag") }, faults.length ? `▲ ${faults.join(", ")}` : say("clean"));
  };
  const open = (index) => {
    rows.forEach((one, other) => one.classList.toggle("chosen", other === index));
    return showReplay(trains[index].key, yard, controls, picture);
  };
  const began = (train) => new Date(train.began).toLocaleString("en-GB", { day: "2-digit", month: "2-digit", hour: "2-digit", minute: "2-digit" });
  const rows = trains.map((train, index) => row({}, () => open(index), [train.train_id, began(train), train.wagons, outcome(train)]));
  byId("past").replaceChildren(el("div", { class: "list" }, table(["train", "began", "wagons", "outcome"].map((key) => say(key)), rows)), controls, picture);
  await open(0);
}
