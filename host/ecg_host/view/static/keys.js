import { askForTime } from "./go_to.js";
import { editNearestMarker } from "./markers.js";

const byId = (id) => document.getElementById(id);
const toEvent = (kind) => (panel, { shiftKey }) => panel.navigation.go(kind, shiftKey ? "previous" : "next");

/** With Shift the cursor moves by one small square instead, so that a marker can be placed without a pointer. */
const arrow = (direction) => ({ view, calipers, recording }, { shiftKey }) => {
  if (calipers.legs) return calipers.move(direction / (shiftKey ? view.mmPerS : recording.sample_rate_hz));
  if (!shiftKey) return view.scrollBy(direction);
  view.pause();
  view.placeCursor(view.cursor + direction / view.mmPerS / view.span);
};

function putAway(panel) {
  if (panel.calipers.legs) panel.calipers.toggle();
  else panel.overview.clearSelection();
}

// Each gets the panel that was last used, and the event.
const KEYS = {
  " ": ({ view }) => view.toggle(),
  ArrowLeft: arrow(-1),
  ArrowRight: arrow(1),
  PageUp: ({ view }) => view.scrollBy(-view.span),
  PageDown: ({ view }) => view.scrollBy(view.span),
  Home: ({ view }) => view.scrollToEnd(-1),
  End: ({ view }) => view.scrollToEnd(1),
  Escape: putAway,
  "+": ({ view }) => view.stepScale("gain", 1),
  "=": ({ view }) => view.stepScale("gain", 1),
  "-": ({ view }) => view.stepScale("gain", -1),
  "]": ({ view }) => view.stepScale("speed", 1),
  "[": ({ view }) => view.stepScale("speed", -1),
  "?": () => byId("help").click(),
  m: () => byId("mark").click(),
  e: editNearestMarker,
  v: toEvent("ventricular"),
  p: toEvent("pause"),
  k: toEvent("marker"),
  g: toEvent("gap"),
  u: toEvent("unclear"),
  s: ({ navigation }) => navigation.go("slowest"),
  f: ({ navigation }) => navigation.go("fastest"),
  t: askForTime,
  z: (panel, { shiftKey }) => panel.zoom(shiftKey ? -1 : 1),
  0: (panel) => panel.showAll(),
  x: ({ overview }) => overview.toggleSelecting(),
  c: ({ calipers }) => calipers.toggle(),
  b: (panel) => panel.setDisplay("filter", !panel.tiles.display.filter),
  i: (panel) => panel.setDisplay("invert", !panel.tiles.display.invert),
};
// These scroll the page unless the calipers are out.
const CALIPER_KEYS = { ArrowUp: ({ calipers }) => calipers.switchLeg(), ArrowDown: ({ calipers }) => calipers.switchLeg() };

export function listenToKeys(view) {
  addEventListener("keydown", (event) => {
    const { key = "", target } = event;
    const panel = view.activePanel;
    const action = KEYS[key.length > 1 ? key : key.toLowerCase()] ?? (panel?.calipers.legs && CALIPER_KEYS[key]);
    const shortcut = (event.ctrlKey || event.metaKey || event.altKey) && !event.getModifierState("AltGraph");
    const forTheControl =
      (key === " " && target.matches("button, select, summary, [type=checkbox]")) || (key.length > 1 && target.matches("select"));
    if (!action || !panel || shortcut || forTheControl || document.querySelector("dialog[open]")) return;
    event.preventDefault();
    action(panel, event);
    view.redraw();
  });
}
