import { readAddress, writeAddress } from "./address.js";
import { fetchState } from "./api.js";
import { readColours } from "./canvas.js";
import { setText } from "./format.js";
import { listenToKeys } from "./keys.js";
import { askForMarker } from "./markers.js";
import { Panel } from "./panel.js";
import { View } from "./view.js";

const OPENING_POLL_MS = 80; // until the first overview
const LIVE_POLL_MS = 200;
const IDLE_POLL_MS = 700;

const byId = (id) => document.getElementById(id);
const wallNow = () => performance.now() / 1000;
const view = new View();

function show({ channels, read_only: readOnly }) {
  const opening = !view.panels.length;
  view.readOnly = readOnly;
  document.body.classList.toggle("read-only", readOnly);
  if (opening) {
    view.panels = channels.map((_, channel) => new Panel(channel, view));
    byId("panels").append(...view.panels.map((panel) => panel.root));
    view.panels[0].stretch.root.open = channels.length === 1;
  }
  view.panels.forEach((panel, channel) => panel.update(channels[channel], wallNow()));
  if (opening && !view.live) view.mode = "paused";
  if (opening) readAddress(view);
  const files = channels.flatMap(({ recording }) => recording?.file ?? []);
  setText(byId("reopen"), ["ecg-host view", ...files].join(" "));
  document.title = `${channels.map(({ name }) => name).join(", ")} · ECG`;
}

/** A host that leaves after its recordings have ended has done its job. Only one that vanishes in mid-run is a fault. */
function showOffline() {
  const wasCutOff = view.live || !view.panels.length;
  byId("offline").className = wasCutOff ? "warning" : "notice";
  setText(byId("ending"), wasCutOff ? "ecg-host is not answering." : "ecg-host has finished.");
  for (const panel of view.panels) panel.goOffline(wallNow());
}

function restMs() {
  if (view.offline) return IDLE_POLL_MS;
  if (view.live) return LIVE_POLL_MS;
  return view.panels[0].recording?.survey.revision === 0 ? OPENING_POLL_MS : IDLE_POLL_MS;
}

async function poll() {
  let instance;
  for (;;) {
    const state = await fetchState().catch(() => null);
    if (!state && !view.offline) showOffline();
    view.offline = !state;
    byId("offline").hidden = !view.offline;
    // Another run has the port, or another recording has the file's name.
    if (state && state.instance !== (instance ??= state.instance)) return location.reload();
    if (state) show(state);
    byId("mark").disabled = !view.panels.some((panel) => panel.takesMarkers);
    await new Promise((resolve) => setTimeout(resolve, restMs()));
  }
}

let wallBefore = wallNow();

function animate() {
  requestAnimationFrame(animate);
  const wall = wallNow();
  if (view.panels.length) view.tick(wall, Math.min(wall - wallBefore, 0.5));
  wallBefore = wall;
  setText(byId("run"), view.mode !== "paused" ? "Pause" : view.live ? "Go live" : "Play");
  writeAddress(view);
}

byId("run").onclick = () => view.toggle();
byId("back").onclick = () => view.scrollBy(-view.span / 2);
byId("forward").onclick = () => view.scrollBy(view.span / 2);
byId("mark").onclick = () => askForMarker(view.panels, wallNow());
byId("help").onclick = () => byId("help-dialog").showModal();
byId("speed").onchange = () => view.setSpeed(Number(byId("speed").value));
byId("gain").onchange = () => {
  view.mmPerMv = Number(byId("gain").value);
  view.redraw();
};
for (const button of document.querySelectorAll("dialog .close")) button.onclick = () => button.closest("dialog").close();

addEventListener("hashchange", () => view.panels.length && readAddress(view));
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
  readColours();
  view.redraw();
});

readColours();
listenToKeys(view);
animate();
poll();
