// What this browser's user has chosen, and the words and figures that follow from it.
import { ENGLISH, UKRAINIAN, UKRAINIAN_ALARMS, UKRAINIAN_PHRASES, UKRAINIAN_REFUSALS } from "./words.js";

export const choices = {
  language: navigator.language.startsWith("uk") ? "uk" : "en",
  unit: "mps",
  theme: matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light",
  sound: true,
  pins: [],
  onlyPinned: false,
};
try {
  Object.assign(choices, JSON.parse(localStorage.getItem("humpctl")));
} catch {
  // The defaults serve.
}

export function choose(changes) {
  Object.assign(choices, changes);
  dispatchEvent(new Event("chosen"));
  localStorage.setItem("humpctl", JSON.stringify(choices));
}

const ukrainian = () => choices.language === "uk";

export const say = (key, ...values) =>
  ((ukrainian() ? UKRAINIAN : ENGLISH)[key] ?? key).replace(/\{(\d)\}/g, (_, index) => values[index]);
export const sayOr = (key, otherwise) => (key in ENGLISH ? say(key) : otherwise);

// One sign marks every figure that is calculated or forecast, and not reported by the yard.
export const estimate = (text, estimated = true) => (estimated ? `≈${text}` : text);
export const power = ({ percent, estimated }) => say("power", estimate(percent, estimated));

const PER_MPS = { mps: 1, kmh: 3.6, mph: 1 / 0.44704 };
export const UNITS = Object.keys(PER_MPS);
export const inUnit = (mps) => (PER_MPS[choices.unit] ?? 1) * mps;

// With miles an hour go feet and short tons.
const us = () => choices.unit === "mph";
export const lengthUnit = () => say(us() ? "ft" : "m");
export const inLengthUnit = (m) => (us() ? m / 0.3048 : m);
export const length = (m) => `${m === null ? "?" : Math.round(inLengthUnit(m))} ${lengthUnit()}`;
export const metres = (typed) => (us() ? 0.3048 * typed : typed);
export const mass = (t) => (t === null ? "?" : Math.round(us() ? t / 0.90718474 : t));
export const massKey = () => (us() ? "tons" : "tonnes");

const oneDecimal = (value) => value.toFixed(1).replace(".", ukrainian() ? "," : ".");

// Advice is rounded down, since the slower speed is the safer.
export const speed = (mps) => oneDecimal(Math.floor(10 * inUnit(mps) + 1e-6) / 10);

// Nobody states the speed of a coupling in m/s.
export function couplingSpeed(mps) {
  const unit = us() ? "mph" : "kmh";
  return `${oneDecimal(PER_MPS[unit] * mps)} ${say(unit)}`;
}

export const clock = (unixS) => new Date(1000 * unixS).toLocaleTimeString("en-GB");

// The daemon gives its reasons in English. A phrase that is not known here is shown as it came.
const translated = (text, phrases) => (ukrainian() ? phrases.reduce((done, [from, to]) => done.replace(from, to), text) : text);
export const phrase = (text) => text.split("; ").map((part) => translated(part, UKRAINIAN_PHRASES)).join("; ");
export const refusal = (text) => say("refused", translated(text, UKRAINIAN_REFUSALS));

export const alarmName = (kind) => (ukrainian() && UKRAINIAN_ALARMS[kind]?.split(/[.:]/)[0].toLowerCase()) || kind.replaceAll("_", " ");

export function alarmText(alarm) {
  if (!ukrainian() || !(alarm.kind in UKRAINIAN_ALARMS)) return alarm.message;
  const about = [["train", alarm.train_id], ["cut", alarm.cut], ["track", alarm.track], ["section", alarm.position ?? alarm.section]];
  const subject = about.filter(([, name]) => name).map(([kind, name]) => `${say(kind)} ${name}`).join(", ");
  return `${subject}${subject && ". "}${UKRAINIAN_ALARMS[alarm.kind]}`;
}
