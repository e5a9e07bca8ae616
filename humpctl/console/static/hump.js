// The hump's state, and each hold with what releases it.
import { act } from "./actions.js";
import { phrase, say } from "./choices.js";
import { byId, el, setText } from "./dom.js";

export function showState(hump) {
  const badge = byId("state");
  badge.hidden = !hump;
  badge.dataset.state = hump?.state ?? "";
  setText(badge, hump ? say(`state_${hump.state}`) : "");
}

export function showHolds(hump) {
  const rows = (hump?.holds ?? []).map((hold) =>
    el(
      "div",
      { class: "hold", "data-kind": hold.kind },
      el("span", { "aria-hidden": "true" }, "✕"),
      el("p", {}, el("b", {}, `${phrase(hold.cause)}. `), say(`release_${hold.kind}`, hold.release)),
      hold.spare && el("button", { onclick: () => act("reroute", hold.spare) }, say("spare", hold.spare.cut, hold.spare.track)),
      hold.resumable && el("button", { onclick: () => act("resume", { hold: hold.id }) }, say("release")),
    ),
  );
  byId("holds").hidden = !rows.length;
  byId("holds").replaceChildren(el("h2", {}, say("holds")), ...rows);
}
