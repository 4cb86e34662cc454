import { saveMarker } from "./api.js";
import { clock } from "./format.js";

const [dialog, title, note, problem, save, cancel, announcement] =
  "marker-dialog marker-title note marker-problem marker-save marker-cancel announcement"
    .split(" ")
    .map((id) => document.getElementById(id));

let unsaved = [];
let announcementTimer;

export const isAskingForNote = () => dialog.open;

/** Fix the moment in every recording first, and only then ask for the note, however long that takes to type. */
export function askForMarker(panels, wall) {
  unsaved = panels.map((panel) => ({ panel, time: panel.markerTime(wall) })).filter(({ time }) => time !== null);
  if (!unsaved.length) return;
  title.textContent = `Marker at ${clock(unsaved[0].time)}`;
  note.value = "";
  problem.hidden = true;
  dialog.showModal();
}

cancel.onclick = () => dialog.close();

dialog.querySelector("form").onsubmit = async (event) => {
  event.preventDefault();
  save.disabled = true;
  try {
    // A second try after a failure writes only to the recordings that have not got the marker.
    for (; unsaved.length; unsaved.shift()) {
      const { panel, time } = unsaved[0];
      await saveMarker(panel.channel, Math.floor(time * panel.recording.sample_rate_hz), note.value.trim());
    }
    dialog.close();
    announcement.textContent = `${title.textContent} saved`;
    clearTimeout(announcementTimer);
    announcementTimer = setTimeout(() => (announcement.textContent = ""), 2500);
  } catch (error) {
    problem.textContent = `Not saved. ${error instanceof TypeError ? "ecg-host is not answering." : error.message}`;
    problem.hidden = false;
  }
  save.disabled = false;
};
