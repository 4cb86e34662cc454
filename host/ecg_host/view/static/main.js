import { fetchState } from "./api.js";
import { readColours } from "./canvas.js";
import { clamp, setText } from "./format.js";
import { askForMarker, isAskingForNote } from "./markers.js";
import { Panel } from "./panel.js";
import { View } from "./view.js";

const LIVE_POLL_MS = 200;
const IDLE_POLL_MS = 700;

const byId = (id) => document.getElementById(id);
const wallNow = () => performance.now() / 1000;
const view = new View();

function show({ channels }) {
  const opening = !view.panels.length;
  if (opening) {
    view.panels = channels.map((_, channel) => new Panel(channel, view));
    byId("panels").append(...view.panels.map((panel) => panel.root));
  }
  view.panels.forEach((panel, channel) => panel.update(channels[channel], wallNow()));
  if (opening && !view.live) view.mode = "paused";
  const files = channels.flatMap(({ recording }) => recording?.file ?? []);
  setText(byId("reopen"), ["ecg-host view", ...files].join(" "));
  document.title = `${channels.map(({ name }) => name).join(", ")} · ECG`;
}

async function poll() {
  let instance;
  for (;;) {
    const state = await fetchState().catch(() => null);
    byId("offline").hidden = state !== null;
    if (!state) for (const panel of view.panels) panel.goOffline(wallNow());
    else if (state.instance !== (instance ??= state.instance)) return location.reload(); // another run has the port
    else show(state);
    byId("mark").disabled = !state || !view.panels.some((panel) => panel.recording);
    await new Promise((resolve) => setTimeout(resolve, view.live ? LIVE_POLL_MS : IDLE_POLL_MS));
  }
}

let wallBefore = wallNow();

function animate() {
  requestAnimationFrame(animate);
  const wall = wallNow();
  if (view.panels.length) view.tick(wall, Math.min(wall - wallBefore, 0.5));
  wallBefore = wall;
  setText(byId("run"), view.mode !== "paused" ? "Pause" : view.live ? "Go live" : "Play");
}

function step(select, by) {
  select.selectedIndex = clamp(select.selectedIndex + by, 0, select.length - 1);
  select.onchange();
}

byId("run").onclick = () => view.toggle();
byId("back").onclick = () => view.scrollBy(-view.span / 2);
byId("forward").onclick = () => view.scrollBy(view.span / 2);
byId("mark").onclick = () => askForMarker(view.panels, wallNow());
byId("speed").onchange = () => view.setSpeed(Number(byId("speed").value));
byId("gain").onchange = () => {
  view.mmPerMv = Number(byId("gain").value);
  view.redraw();
};

/** With Shift the cursor moves by one small square instead, so that a marker can be placed without a pointer. */
function arrow(direction, { shiftKey }) {
  if (!shiftKey) return view.scrollBy(direction);
  view.pause();
  view.placeCursor(view.cursor + direction / view.mmPerS / view.span);
}

const KEYS = {
  " ": () => view.toggle(),
  ArrowLeft: (event) => arrow(-1, event),
  ArrowRight: (event) => arrow(1, event),
  PageUp: () => view.scrollBy(-view.span),
  PageDown: () => view.scrollBy(view.span),
  Home: () => view.scrollBy(-Infinity),
  End: () => view.scrollBy(Infinity),
  m: () => byId("mark").click(),
  M: () => byId("mark").click(),
  "+": () => step(byId("gain"), 1),
  "=": () => step(byId("gain"), 1),
  "-": () => step(byId("gain"), -1),
  "]": () => step(byId("speed"), 1),
  "[": () => step(byId("speed"), -1),
};

addEventListener("keydown", (event) => {
  const { key, target } = event;
  const shortcut = (event.ctrlKey || event.metaKey || event.altKey) && !event.getModifierState("AltGraph");
  const forTheControl =
    (key === " " && target.matches("button, select, [type=checkbox]")) || (key.length > 1 && target.matches("select"));
  if (!KEYS[key] || shortcut || forTheControl || isAskingForNote() || !view.panels.length) return;
  event.preventDefault();
  KEYS[key](event);
});

matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
  readColours();
  view.redraw();
});

readColours();
animate();
poll();
