// Everything on the page is built from nodes, never from markup, so text from a list stays text.

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== null && value !== undefined && value !== false) node.setAttribute(name, value);
  }
  node.append(...children.flat().filter((child) => child !== null && child !== undefined && child !== false));
  return node;
}

export const el = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
export const byId = (id) => document.getElementById(id);
export const classes = (...names) => names.filter(Boolean).join(" ");

export function setText(node, text) {
  if (node.textContent !== String(text)) node.textContent = text;
}

export function table(headings, rows) {
  return el("table", {}, el("thead", {}, el("tr", {}, headings.map((text) => el("th", {}, text)))), el("tbody", {}, rows));
}

export function row(attributes, choose, cells) {
  const onkeydown = (event) => event.key === "Enter" && choose();
  return el("tr", { ...attributes, tabindex: 0, onclick: choose, onkeydown }, cells.map((cell) => el("td", {}, cell)));
}
