// Draws a stretch of ECG on ruled paper. Positions are in samples unless their name says otherwise.

import { colours, drawTag, FONT, freshContext, SMALL_FONT } from "./canvas.js";
import { clamp, clock } from "./format.js";

const ERASER_PX = 22;
const BEAT_ROW_PX = 12;

// Spans drawn as bands, the later over the earlier.
const BANDS = [
  { kind: "pauses", label: "Pause", colour: "pause", opacity: 0.08 },
  { kind: "unclear", label: "No clear beats", colour: "caution", opacity: 0.07 },
  { kind: "lead_off", label: "Lead off", colour: "caution", opacity: 0.2 },
  { kind: "missing", label: "No data", colour: "gap", opacity: 0.14, hatched: true },
];

/** Whole pixels to a millimetre keep the ruling crisp. */
export const pixelsPerMm = (canvas) => (canvas.clientWidth < 640 ? 3 : 5);

/**
 * `scene` has the signal (`tiles`, `recording`, `calendar`, `withOriginal`, `selection`), its scale (`pxPerSample`,
 * `pxPerUnit`, `centre`), and either the `head` of a sweep or the `left` edge, `cursor` and `calipers` of a strip.
 */
export function drawPaper(canvas, scene) {
  const context = freshContext(canvas);
  const sheet = { ...scene, context, width: canvas.clientWidth, height: canvas.clientHeight, mm: pixelsPerMm(canvas) };
  const across = sheet.width / scene.pxPerSample;
  sheet.y = (value) => sheet.height / 2 - (value - scene.centre) * scene.pxPerUnit;
  Object.assign(context, { font: FONT, lineJoin: "bevel", lineCap: "round", textBaseline: "middle" });
  if (scene.head === undefined) {
    drawRuling(sheet, scene.left * scene.pxPerSample);
    drawStretch(sheet, scene.left, scene.left, scene.left + across);
    if (scene.calipers) drawCalipers(sheet);
    else drawCursor(sheet, (scene.cursor - scene.left) * scene.pxPerSample);
  } else {
    const origin = Math.floor(scene.head / across) * across;
    drawRuling(sheet, 0);
    drawStretch(sheet, origin - across, scene.head - across + ERASER_PX / scene.pxPerSample, origin, 0.7);
    drawStretch(sheet, origin, origin, scene.head);
    drawPen(sheet, (scene.head - origin) * scene.pxPerSample);
  }
}

function drawRuling({ context, width, height, mm }, scrolledPx) {
  context.fillStyle = colours.paper;
  context.fillRect(0, 0, width, height);
  for (const [step, colour] of [[mm, "grid-fine"], [5 * mm, "grid-bold"]]) {
    context.fillStyle = colours[colour];
    for (let x = -(Math.round(scrolledPx) % step); x < width; x += step) context.fillRect(x, 0, 1, height);
    for (let y = Math.round(height / 2) % step; y < height; y += step) context.fillRect(0, y, width, 1);
  }
}

/** Draw `start` to `stop`, where `origin` is the sample at the paper's left edge. */
function drawStretch(sheet, origin, start, stop, ink = 1) {
  start = Math.max(start, 0);
  if (stop <= start) return;
  const { context } = sheet;
  const x = (sample) => (sample - origin) * sheet.pxPerSample;
  const stretch = { ...sheet, x, start, stop, tiles: sheet.tiles.between(start - 1, stop + 1) };
  context.save();
  context.beginPath();
  context.rect(x(start), 0, x(stop) - x(start), sheet.height);
  context.clip();
  for (const band of BANDS) drawBands(stretch, band);
  if (sheet.selection) drawSelection(stretch);
  drawTimes(stretch);
  context.globalAlpha = ink;
  const weight = (sheet.mm < 5 ? 1.2 : 1.5) * (sheet.withOriginal ? 1.4 : 1);
  drawCurve(stretch, "values", colours.trace, weight);
  if (sheet.withOriginal) drawCurve(stretch, "original", colours.original, weight * 0.4);
  drawClipping(stretch);
  drawBeats(stretch);
  context.globalAlpha = 1;
  drawMarkers(stretch);
  context.restore();
}

/** The visible part of each span of one kind, joined across tiles. */
function spansOf({ tiles, start, stop }, kind) {
  const spans = [];
  for (const [first, last] of tiles.flatMap((tile) => tile[kind])) {
    if (last <= start || first >= stop) continue;
    if (spans.at(-1)?.[1] === first) spans.at(-1)[1] = Math.min(last, stop);
    else spans.push([Math.max(first, start), Math.min(last, stop)]);
  }
  return spans;
}

function drawBands(stretch, { kind, label, colour, opacity, hatched }) {
  const { context, height, x } = stretch;
  for (const [first, last] of spansOf(stretch, kind)) {
    const [left, width] = [x(first), Math.max(1.5, x(last) - x(first))];
    context.save();
    context.beginPath();
    context.rect(left, 0, width, height);
    context.clip();
    Object.assign(context, { fillStyle: colours[colour], strokeStyle: colours[colour], globalAlpha: opacity, lineWidth: 2 });
    context.fill();
    if (hatched) {
      context.beginPath();
      for (let foot = Math.floor((left - height) / 12) * 12; foot < left + width; foot += 12) {
        context.moveTo(foot, height);
        context.lineTo(foot + height, 0);
      }
      context.stroke();
    }
    context.restore();
    const isUnmeasured = kind === "missing" && stretch.recording.unmeasured_gaps.some(([start, stop]) => first >= start && first < stop);
    const text = isUnmeasured ? `${label}, length unknown` : label;
    if (context.measureText(text).width + 24 < width) drawTag(context, text, left + 12, BEAT_ROW_PX + 2, colour);
  }
}

function drawSelection({ context, height, x, start, stop, selection }) {
  const [left, right] = selection.map((sample) => x(clamp(sample, start, stop)));
  Object.assign(context, { fillStyle: colours.original, globalAlpha: 0.1 });
  context.fillRect(left, 0, right - left, height);
  context.globalAlpha = 1;
}

function drawCurve({ context, tiles, start, stop, x, y }, series, colour, lineWidth) {
  context.beginPath();
  let next = null; // the sample that would continue the line: no line crosses a gap or a tile not yet fetched
  for (const tile of tiles) {
    const values = tile[series] ?? [];
    const last = Math.min(values.length - 1, Math.ceil(stop) - tile.start);
    for (let index = Math.max(0, Math.floor(start) - tile.start); index <= last; index++) {
      if (values[index] === null) continue;
      const sample = tile.start + index;
      context[sample === next ? "lineTo" : "moveTo"](x(sample), y(values[index]));
      next = sample + 1;
    }
  }
  Object.assign(context, { strokeStyle: colour, lineWidth });
  context.stroke();
}

function drawClipping(stretch) {
  const { context, height, x } = stretch;
  let labelledUntil = -Infinity;
  for (const [first, last] of spansOf(stretch, "clipped")) {
    drawCurve({ ...stretch, start: first, stop: last - 1 }, "values", colours.accent, 3.5);
    context.fillStyle = colours.accent;
    context.fillRect(x(first) - 1, height - 38, x(last) - x(first) + 2, 4);
    if (x(first) < labelledUntil || x(first) + context.measureText("Clipped").width > x(stretch.stop)) continue;
    context.fillText("Clipped", x(first) - 1, height - 47);
    labelledUntil = x(first) + 400;
  }
}

function drawBeats({ context, tiles, x, pxPerSample, recording }) {
  context.save();
  context.textAlign = "center";
  for (const tile of tiles) {
    tile.beats.forEach((beat, index) => {
      const isVentricular = tile.labels[index] === "V";
      Object.assign(context, { fillStyle: isVentricular ? colours.accent : colours.muted, font: `bold ${FONT}` });
      context.beginPath();
      context.moveTo(x(beat) - 4, BEAT_ROW_PX - 7);
      context.lineTo(x(beat) + 4, BEAT_ROW_PX - 7);
      context.lineTo(x(beat), BEAT_ROW_PX);
      context.fill();
      if (isVentricular) context.fillText("V", x(beat), BEAT_ROW_PX + 9);
      const intervalPx = (tile.rr_ms[index] / 1000) * recording.sample_rate_hz * pxPerSample;
      Object.assign(context, { fillStyle: colours.muted, font: SMALL_FONT });
      if (intervalPx > 44) context.fillText(String(Math.round(tile.rr_ms[index])), x(beat) - intervalPx / 2, BEAT_ROW_PX - 2);
    });
  }
  context.restore();
}

/** The time since the start, and above every other one the time of day. */
function drawTimes({ context, height, start, stop, recording, calendar, pxPerSample, x }) {
  const { samples, sample_rate_hz: rateHz } = recording;
  const everyS = [1, 2, 5, 10].find((seconds) => seconds * rateHz * pxPerSample >= 70);
  context.fillStyle = colours.muted;
  for (let second = Math.floor(start / rateHz / everyS) * everyS; second * rateHz < Math.min(stop, samples); second += everyS) {
    const left = x(second * rateHz);
    context.fillRect(Math.round(left), height - 7, 1, 7);
    const texts = [clock(second), second % (2 * everyS) ? null : calendar.timeOfDay(second)];
    texts.forEach((text, row) => {
      const isWhole = text && left >= x(start) - 4 && left + 4 + context.measureText(text).width <= x(stop);
      if (isWhole) context.fillText(text, left + 4, height - 10 - 14 * row);
    });
  }
}

function drawMarkers({ context, width, height, recording, start, stop, x }) {
  const rowEnds = [-Infinity, -Infinity, -Infinity];
  const restarts = recording.restarts.map(({ sample }) => ({ sample, note: "Node restarted", colour: "gap" }));
  for (const { sample: placed, note, colour = "marker" } of [...restarts, ...recording.markers]) {
    const sample = recording.finished ? Math.min(placed, recording.samples - 1) : placed;
    if (sample < start || sample > stop) continue;
    const letters = [...(note || "Marker")];
    const text = letters.length > 28 ? `${letters.slice(0, 27).join("")}…` : letters.join("");
    const tagWidth = context.measureText(text).width + 12;
    const left = Math.max(0, x(sample) + tagWidth > width ? x(sample) - tagWidth : x(sample));
    const row = Math.max(0, rowEnds.findIndex((end) => end <= left));
    rowEnds[row] = left + tagWidth + 2;
    context.fillStyle = colours[colour];
    context.fillRect(x(sample) - 0.75, 0, 1.5, height);
    drawTag(context, text, left, 40 + 23 * row, colour);
  }
}

function drawCalipers({ context, width, height, left, pxPerSample, y, calipers: { legs, text } }) {
  const [first, last] = legs.map(({ sample }) => (sample - left) * pxPerSample);
  const barY = height - 48;
  context.fillStyle = colours.pause;
  context.fillRect(first, barY, last - first, 1);
  legs.forEach(({ value, isActive }, index) => {
    const [x, weight] = [index ? last : first, isActive ? 2 : 1];
    context.fillRect(x - weight / 2, 0, weight, height);
    if (value !== null) context.fillRect(first - 8, y(value) - 0.5, last - first + 16, 1);
  });
  const tagWidth = context.measureText(text).width + 12;
  const tagLeft = tagWidth < last - first || last + tagWidth > width ? (first + last - tagWidth) / 2 : last + 4;
  if (last >= 0 && first <= width) drawTag(context, text, clamp(tagLeft, 0, width - tagWidth), barY, "pause");
}

function drawPen({ context, tiles, head, y }, x) {
  const sample = Math.ceil(head) - 1;
  const tile = tiles.at(sample);
  const value = tile?.values[sample - tile.start] ?? null;
  if (value === null) return;
  context.fillStyle = colours.accent;
  context.beginPath();
  context.arc(x, y(value), 3.5, 0, 2 * Math.PI);
  context.fill();
}

function drawCursor({ context, height }, x) {
  context.fillStyle = colours.muted;
  for (let y = 0; y < height; y += 8) context.fillRect(Math.round(x), y, 1, 4);
}

/** The calibration pulse has a margin of its own, where the trace cannot run through it. */
export function drawCalibration(canvas, mm, pxPerUnit, { size, unit }) {
  const context = freshContext(canvas);
  if (size * pxPerUnit > 20.5 * mm) size /= 2; // a whole millivolt would not fit
  const [middle, foot] = [Math.round(canvas.clientWidth / 2) + 0.5, Math.round(canvas.clientHeight / 2) + 10 * mm + 0.5];
  const top = foot - size * pxPerUnit;
  context.beginPath();
  for (const [x, y] of [[-2, foot], [-1, foot], [-1, top], [1, top], [1, foot], [2, foot]]) context.lineTo(middle + x * mm, y);
  Object.assign(context, { strokeStyle: colours.muted, fillStyle: colours.muted, font: FONT, textAlign: "center" });
  context.stroke();
  context.fillText(String(Number(size.toPrecision(3))), middle, foot + 16, canvas.clientWidth - 2);
  context.fillText(unit, middle, foot + 29, canvas.clientWidth - 2);
}
