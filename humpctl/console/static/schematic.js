// The yard from above, drawn from its file. The hump is to scale, and the sorting tracks are shortened.
import { estimate, length, say } from "./choices.js";
import { classes, svg } from "./dom.js";

const HUMP_SHARE = 0.66;
const LABEL_PX = 46;
const LENGTH_PX = 58;

export class Schematic {
  constructor(parent) {
    this.parent = parent;
  }

  show(yard, { occupied = [], faulty = [], moving = [], tracks = null }) {
    const { clientWidth: width, clientHeight: height } = this.parent;
    if (!width) return;
    const size = `${width} ${height} ${Boolean(tracks)}`;
    // A daemon that has restarted may bring another drawing of a yard with the same id.
    if (yard !== this.yard || size !== this.size) this.draw(yard, width, height, tracks ? LENGTH_PX : 0);
    Object.assign(this, { yard, size });
    for (const [id, line] of this.sections) {
      const look = classes("section", yard.sections[id].position && "brake", occupied.includes(id) && "occupied", faulty.includes(id) && "faulty");
      if (line.getAttribute("class") !== look) line.setAttribute("class", look);
    }
    const filled = JSON.stringify([tracks, say("closed"), length(1)]);
    if (tracks && filled !== this.filled) this.fills.replaceChildren(svg("text", { x: 4, y: height - 6 }, say("legend")), ...yard.tracks.flatMap((track) => this.fill(track, tracks[track.id], width)));
    this.filled = filled;
    this.cuts.replaceChildren(...moving.map((cut) => this.cut(cut)));
  }

  draw(yard, width, height, lengthPx) {
    const humpM = Math.max(...yard.tracks.map((track) => track.from_m));
    const longestM = Math.max(...yard.tracks.map((track) => track.length_m));
    const [humpPx, endPx] = [HUMP_SHARE * width, width - LABEL_PX - lengthPx];
    const rowPx = Math.min((height - 24) / yard.tracks.length, 70);
    this.parent.style.setProperty("--row", `${rowPx}px`);
    this.x = (m) => (m <= humpM ? (m * humpPx) / humpM : humpPx + ((m - humpM) * (endPx - humpPx)) / longestM);
    this.y = (row) => 18 + (height - 18) / 2 + (row - (yard.tracks.length - 1) / 2) * rowPx;
    this.ways = new Map(yard.tracks.map((track) => [track.id, way(yard, track)]));
    for (const over of yard.crossings) this.ways.set(`${over.crest} ${over.id}`, way(yard, { ...yard.tracks[over.row], ...over }));
    this.sections = new Map(Object.entries(yard.sections).map(([id, one]) => [id, this.line(one.from_m + 0.4, one.to_m - 0.4, one.row, {}, svg("title", {}, id))]));
    this.fills = svg("g");
    this.cuts = svg("g");
    this.filled = null;
    this.every = Math.ceil(11 / rowPx);
    const labels = yard.tracks.filter((_, row) => row % this.every === 0).map((track) => svg("text", { x: endPx + 6, y: this.y(track.row) + 4 }, track.id));
    const names = yard.positions.filter((position) => !position.park).map((position) => {
      const { row } = Object.values(yard.sections).find((section) => section.position === position.id);
      return svg("text", { x: this.x((position.from_m + position.to_m) / 2), y: this.y(row) - 12, "text-anchor": "middle" }, position.id);
    });
    const rails = svg("path", { class: "rail", d: [...this.ways.values()].map((points) => this.path(points)).join("") });
    this.parent.replaceChildren(svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img" }, rails, [...this.sections.values()], labels, names, this.fills, this.cuts));
  }

  line(fromM, toM, row, attributes, ...children) {
    return svg("line", { x1: this.x(fromM), x2: this.x(toM), y1: this.y(row), y2: this.y(row), ...attributes }, children);
  }

  path(points) {
    return `M${points.map(([m, row]) => `${this.x(m).toFixed(1)} ${this.y(row).toFixed(1)}`).join("L")}`;
  }

  fill(track, state, width) {
    const freeM = Math.min(Math.max(state.free_m ?? 0, 0), track.length_m);
    const look = classes("fill", state.free_m === null ? "unknown" : state.estimated && "estimated");
    const free = estimate(length(state.free_m), state.free_m !== null && state.estimated);
    const flag = state.closed ? say("closed") : state.skate_m !== null && say("fenced", state.cover);
    const title = svg("title", {}, `${track.id}: ${free}`);
    const at = { x: this.x(track.from_m) + 8, y: this.y(track.row) - 2, "data-track": track.id };
    return [
      this.line(track.from_m + freeM, track.from_m + track.length_m, track.row, { class: look }, title),
      ...(track.row % this.every ? [] : [svg("text", { x: width - 2, y: this.y(track.row) + 4, "text-anchor": "end", "data-free": track.id }, free)]),
      ...(flag ? [svg("text", { class: classes("flag", state.closed && "closed"), ...at }, flag)] : []),
    ];
  }

  cut(cut) {
    const points = this.ways.get(`${cut.crest} ${cut.track}`) ?? this.ways.get(cut.track);
    if (!points) return "";
    const tailM = Math.max(cut.front_m - cut.length_m, 0);
    const at = (m) => [m, rowAt(points, m)];
    const body = [at(tailM), ...points.filter(([m]) => m > tailM && m < cut.front_m), at(cut.front_m)];
    const [middleM, row] = at((tailM + cut.front_m) / 2);
    const label = svg("text", { x: this.x(middleM), y: this.y(row) }, `${cut.cut}${cut.trouble ? "!" : ""}`);
    return svg("g", { class: classes("cut", cut.trouble && "trouble") }, svg("path", { d: this.path(body) }), label, svg("title", {}, say("whyTitle", cut.cut, cut.train_id, cut.track)));
  }
}

// A route's corners, as metres and rows. Where two sections touch, the turn is drawn within the switch.
function way(yard, track) {
  const sections = track.sections.map((id) => yard.sections[id]);
  const corners = sections.flatMap((one, index) => {
    const next = sections[index + 1];
    const turns = next && next.row !== one.row;
    return [[one.from_m, one.row], [one.to_m, one.row], ...(turns ? [[Math.min(next.from_m, one.to_m + 45), next.row]] : [])];
  });
  return [[0, sections[0].row], ...corners, [track.from_m + track.length_m, track.row]];
}

function rowAt(points, placeM) {
  const after = points.findIndex(([m]) => m > placeM);
  if (after < 1) return points.at(after < 0 ? -1 : 0)[1];
  const [[fromM, fromRow], [toM, toRow]] = points.slice(after - 1, after + 1);
  return fromRow + ((toRow - fromRow) * (placeM - fromM)) / (toM - fromM);
}
