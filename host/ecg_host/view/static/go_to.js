import { clock } from "./format.js";

const [dialog, elapsed, timeOfDay, problem] = "go-dialog go-elapsed go-clock go-problem"
  .split(" ")
  .map((id) => document.getElementById(id));

let panel;

export function askForTime(forPanel) {
  panel = forPanel;
  timeOfDay.disabled = panel.calendar.pieces.every(({ lead }) => lead === null);
  timeOfDay.placeholder = timeOfDay.disabled ? "time of day unknown" : "14:05 or 2:05:30 pm";
  elapsed.value = timeOfDay.value = "";
  problem.hidden = true;
  dialog.showModal();
}

/** Seconds, minutes:seconds or hours:minutes:seconds. */
function fromElapsed(text) {
  if (!/^\d+(:[0-5]?\d){0,2}([.,]\d*)?$/.test(text)) throw new Error("Give the time as 90, 1:30 or 1:30:00.");
  const time = text.replace(",", ".").split(":").reduce((sum, part) => 60 * sum + Number(part), 0);
  if (time > panel.duration) throw new Error(`The recording is only ${clock(panel.duration)} long.`);
  return time;
}

function fromTimeOfDay(text) {
  const [, hours, minutes = 0, seconds = 0, half] = /^(\d\d?)(?:[:.]([0-5]\d)(?:[:.]([0-5]\d))?)? *([ap]m?)?$/i.exec(text) ?? [];
  if (!(hours <= (half ? 12 : 23))) throw new Error("Give the time of day as 14:05 or 2:05:30 pm.");
  const hour = half ? (hours % 12) + (/^p/i.test(half) ? 12 : 0) : hours;
  const time = panel.calendar.find(3600 * hour + 60 * minutes + Number(seconds), panel.cursorTime);
  if (time === undefined) throw new Error("Nothing in this recording is known to be from that time of day.");
  return time;
}

elapsed.oninput = () => (timeOfDay.value = "");
timeOfDay.oninput = () => (elapsed.value = "");

dialog.querySelector("form").onsubmit = (event) => {
  event.preventDefault();
  try {
    panel.show(timeOfDay.value ? fromTimeOfDay(timeOfDay.value.trim()) : fromElapsed(elapsed.value.trim()));
    dialog.close();
  } catch (error) {
    problem.textContent = error.message;
    problem.hidden = false;
  }
};
