import { colours, freshContext } from "./canvas.js";

/** The whole recording as one bar, with its gaps, lead-off, markers and the part on show. Positions are in samples. */
export function drawTimeline(canvas, recording, start, stop) {
  const context = freshContext(canvas);
  const [width, middle] = [canvas.clientWidth, canvas.clientHeight / 2];
  const x = (sample) => Math.min(Math.max(sample / Math.max(recording.samples, 1), 0), 1) * (width - 4) + 1;
  const bar = (colour, first, last, height) => {
    context.fillStyle = colours[colour];
    context.fillRect(x(first), middle - height / 2, Math.max(2, x(last) - x(first)), height);
  };
  bar("line", 0, recording.samples, 8);
  for (const [first, last] of recording.lead_off) bar("caution", first, last, 8);
  for (const [first, last] of recording.missing) bar("gap", first, last, 8);
  for (const { sample } of recording.markers) bar("marker", sample, sample, 16);
  Object.assign(context, { strokeStyle: colours.text, lineWidth: 1.5 });
  context.beginPath();
  context.roundRect(x(start), middle - 9, Math.max(2, x(stop) - x(start)), 18, 3);
  context.stroke();
}
