// Why a cut got its advice: its domain, the limit that binds, and its curves beside its neighbours'.
import { choices, inLengthUnit, inUnit, lengthUnit, phrase, say, speed } from "./choices.js";
import { byId, classes, el, svg } from "./dom.js";

function ticks(low, high) {
  const rough = (high - low) / 6;
  const step = [1, 2, 5, 10].map((n) => n * 10 ** Math.floor(Math.log10(rough))).find((size) => size >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => +((first + index) * step).toFixed(6));
}

function plot(box, xs, ys, [xName, yName], draw) {
  const { clientWidth: width, clientHeight: height } = box;
  const span = (values) => {
    const [low, high] = [Math.min(...values), Math.max(...values)];
    const margin = Math.max(0.06 * (high - low), 0.2);
    return [low - margin, high + margin];
  };
  const [[x0, x1], [y0, y1]] = [span(xs), span(ys)];
  const x = (value) => 44 + ((value - x0) * (width - 54)) / (x1 - x0);
  const y = (value) => height - 38 - ((value - y0) * (height - 58)) / (y1 - y0);
  const grid = [
    ticks(x0, x1).map((at) => [svg("line", { class: "grid", x1: x(at), x2: x(at), y1: y(y0), y2: y(y1) }), svg("text", { x: x(at), y: y(y0) + 15, "text-anchor": "middle" }, at)]),
    (yName ? ticks(y0, y1) : []).map((at) => [svg("line", { class: "grid", x1: x(x0), x2: x(x1), y1: y(at), y2: y(at) }), svg("text", { x: 38, y: y(at) + 4, "text-anchor": "end" }, at)]),
  ].flat(2);
  const names = [svg("text", { x: width - 10, y: height - 4, "text-anchor": "end" }, xName), svg("text", { x: 4, y: 12 }, yName)];
  box.replaceChildren(svg("svg", { viewBox: `0 0 ${width} ${height}` }, grid, names, draw(x, y)));
}

function drawDomain(box, why) {
  if (!why.outline_mps.length || !why.mode_mps.length) return box.replaceChildren(el("p", { class: "dim" }, say("noDomain")));
  const flat = why.positions.length === 2;
  const corners = why.outline_mps.map((point) => point.map(inUnit));
  const outline = flat ? [[corners[0][0], -0.1], [corners[1][0], -0.1], [corners[1][0], 0.1], [corners[0][0], 0.1]] : corners;
  const mode = [inUnit(why.mode_mps[0]), flat ? 0 : inUnit(why.mode_mps[1])];
  const all = [...outline, mode];
  const names = why.positions.slice(0, 2).map((name, index) => (flat && index ? "" : `${name}, ${say(choices.unit)}`));
  plot(box, all.map((point) => point[0]), all.map((point) => point[1]), names, (x, y) => [
    svg("polygon", { class: "domain", points: outline.map(([a, b]) => `${x(a)},${y(b)}`).join(" ") }),
    svg("circle", { class: "mode", cx: x(mode[0]), cy: y(mode[1]), r: 7 }),
  ]);
}

function drawCurves(box, why, yard, nowS) {
  const all = why.curves.flatMap((curve) => [...curve.seen, ...curve.expected]);
  if (!all.length) return;
  const positions = yard.positions.filter((position) => why.positions.includes(position.id));
  plot(box, all.map(([, s]) => s - nowS), [0, ...all.map(([m]) => inLengthUnit(m))], [say("s"), lengthUnit()], (x, yInUnit) => {
    const y = (m) => yInUnit(inLengthUnit(m));
    return [
      ...positions.map((one) => svg("rect", { class: "zone", x: 44, width: Math.max(box.clientWidth - 54, 0), y: y(one.to_m), height: y(one.from_m) - y(one.to_m) })),
      ...why.curves.flatMap((curve) => {
        const line = (kind) => svg("polyline", { class: classes("curve", kind, curve.cut === why.cut && "own"), points: curve[kind].map(([m, s]) => `${x(s - nowS)},${y(m)}`).join(" ") });
        const first = curve.seen[0] ?? curve.expected[0];
        return first ? [line("seen"), line("expected"), svg("text", { x: x(first[1] - nowS), y: y(first[0]) + 14, "text-anchor": "middle" }, curve.cut)] : [];
      }),
    ];
  });
}

export async function showWhy(chosen, state) {
  const panel = byId("why");
  const answer = chosen && state.live && (await fetch(`api/cuts/${chosen.cut}?crest=${state.crest}&train=${encodeURIComponent(chosen.train_id)}`).catch(() => null));
  if (!answer?.ok) return panel.replaceChildren(el("p", { class: "dim" }, say("chooseCut")));
  const why = await answer.json();
  const [domain, curves] = [el("div"), el("div")];
  const told = why.advices.map((advice) => el("p", {}, el("b", {}, `${advice.position} ${speed(advice.exit_speed_mps)} ${say(choices.unit)}`), `: ${phrase(advice.reason)}`));
  panel.replaceChildren(
    el("div", {}, el("h2", {}, say("whyTitle", why.cut, why.train_id, why.track)), why.limit && el("p", {}, say("limit", phrase(why.limit))), told),
    el("figure", {}, el("h3", {}, say("domain")), domain),
    el("figure", {}, el("h3", {}, say("curves")), curves),
  );
  drawDomain(domain, why);
  drawCurves(curves, why, state.yard, state.now.unix_s);
}
