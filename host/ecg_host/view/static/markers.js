import { announce } from "./announce.js";
import { editMarker, saveMarker, whyFailed } from "./api.js";
import { clock } from "./format.js";

const [dialog, title, note, problem, save, remove, moving, move, moveText] =
  "marker-dialog marker-title note marker-problem marker-save marker-delete marker-moving marker-move marker-move-text"
    .split(" ")
    .map((id) => document.getElementById(id));

const USUAL_NOTE_LENGTH = 200;

let onSave;

function open(time, existing) {
  title.textContent = `Marker at ${clock(time)}`;
  note.value = existing?.note ?? "";
  note.maxLength = Math.max(USUAL_NOTE_LENGTH, note.value.length);
  remove.hidden = !existing;
  problem.hidden = moving.hidden = true;
  move.checked = false;
  dialog.showModal();
  note.select();
}

/** Fix the moment in every recording first, and only then ask for the note, however long that takes to type. */
export function askForMarker(panels, wall) {
  const timed = panels.filter((panel) => panel.takesMarkers).map((panel) => ({ panel, time: panel.markerTime(wall) }));
  const unsaved = timed.filter(({ time }) => time !== null);
  if (!unsaved.length) return;
  onSave = async () => {
    // A second try after a failure writes only to the recordings that have not got the marker.
    for (; unsaved.length; unsaved.shift()) {
      const { panel, time } = unsaved[0];
      await saveMarker(panel.channel, Math.floor(time * panel.recording.sample_rate_hz + 1e-3), note.value.trim());
    }
  };
  open(unsaved[0].time);
}

export function askToEdit(panel, marker) {
  const cursor = Math.min(panel.sampleAt(panel.cursorTime), panel.recording.samples - 1);
  onSave = () => editMarker(panel.channel, marker, { sample: move.checked ? cursor : marker.sample, note: note.value.trim() });
  remove.onclick = () => attempt(() => editMarker(panel.channel, marker, null), "deleted");
  open(marker.sample / panel.recording.sample_rate_hz, marker);
  moving.hidden = panel.view.mode === "live" || cursor === marker.sample;
  moveText.textContent = `Move it to the cursor, at ${clock(panel.cursorTime)}`;
}

export function editNearestMarker(panel) {
  if (!panel.takesMarkers) return;
  const { markers, samples, sample_rate_hz: rateHz } = panel.recording;
  const timeOf = ({ sample }) => Math.min(sample, samples - 1) / rateHz;
  const shown = markers.filter((marker) => timeOf(marker) >= panel.left && timeOf(marker) <= panel.left + panel.span);
  const [nearest] = shown.sort((a, b) => Math.abs(timeOf(a) - panel.cursorTime) - Math.abs(timeOf(b) - panel.cursorTime));
  if (nearest) askToEdit(panel, nearest);
  else announce("No marker is on the paper. K goes to the next.");
}

async function attempt(write, outcome) {
  save.disabled = remove.disabled = true;
  try {
    await write();
    dialog.close();
    announce(`${title.textContent} ${outcome}`);
  } catch (error) {
    problem.textContent = `Not ${outcome}. ${whyFailed(error)}`;
    problem.hidden = false;
  }
  save.disabled = remove.disabled = false;
}

dialog.querySelector("form").onsubmit = (event) => {
  event.preventDefault();
  attempt(onSave, "saved");
};
