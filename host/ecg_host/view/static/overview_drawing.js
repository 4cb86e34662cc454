// Draws the overview: the time of day, the heart rate, a lane for each kind of event, and the time since the start.

import { colours, drawTag, freshContext, SMALL_FONT } from "./canvas.js";
import { clamp, clock } from "./format.js";

export const GUTTER_PX = 52;

const TREND = { top: 18, bottom: 84 };
const LANES = {
  ventricular: { top: 87, bottom: 101, label: "V", colour: "accent" },
  pause: { top: 103, bottom: 113, label: "Pause", colour: "pause" },
  unclear: { top: 115, bottom: 125, label: "Unclear", colour: "caution" },
};
const BOTTOM_PX = LANES.unclear.bottom;
const TICK_STEPS_S = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10800, 21600, 43200, 86400, 604800];

/** The kinds of event that a click at this height may be aimed at. */
export function laneAt(y) {
  const lane = Object.keys(LANES).find((kind) => y >= LANES[kind].top - 1 && y <= LANES[kind].bottom + 1);
  return lane ? [lane] : ["marker", "gap"];
}

/** `scene.chart` is the host's last answer, which may still be for another range. Times are in seconds. */
export function drawOverview(canvas, scene) {
  const context = freshContext(canvas);
  const width = canvas.clientWidth;
  const [start, stop] = scene.range;
  const x = (time) => GUTTER_PX + ((time - start) / (stop - start)) * (width - GUTTER_PX);
  const sheet = { ...scene, context, width, start, stop, x, rateHz: scene.recording.sample_rate_hz };
  Object.assign(context, { font: SMALL_FONT, textBaseline: "middle", lineJoin: "round", lineCap: "round" });
  const y = drawFrame(sheet);
  context.save();
  context.beginPath();
  context.rect(GUTTER_PX, 0, width, canvas.clientHeight);
  context.clip();
  drawTimes(sheet);
  if (scene.chart) drawChart(sheet, y);
  drawFlags(sheet);
  drawPlace(sheet);
  if (scene.hover !== null) drawHover(sheet);
  context.restore();
}

/** The lanes' grounds and the scale of the heart rate. Returns the height of a rate. */
function drawFrame({ context, width, chart }) {
  // The scale is the mean's. A band that a few seconds have stretched runs to the edge, and does not flatten the day.
  const means = chart?.mean_bpm.filter((bpm) => bpm !== null) ?? [];
  const [low, high] = means.length ? [Math.min(...means) - 4, Math.max(...means) + 4] : [50, 110];
  const step = [10, 20, 30, 40, 50].find((bpm) => Math.ceil(high / bpm) - Math.floor(low / bpm) <= 4) ?? 100;
  const [bottom, top] = [Math.floor(low / step) * step, Math.ceil(high / step) * step];
  const y = (bpm) => TREND.bottom - clamp((bpm - bottom) / (top - bottom), 0, 1) * (TREND.bottom - TREND.top);
  const rule = (label, labelY, top, height, colour) => {
    context.fillStyle = colours[colour];
    context.fillRect(GUTTER_PX, top, width, height);
    context.fillStyle = colours.muted;
    context.fillText(label, GUTTER_PX - 5, labelY, GUTTER_PX - 6);
  };
  context.textAlign = "right";
  for (let bpm = bottom; bpm <= top; bpm += step) {
    rule(bpm === top ? `${bpm} bpm` : String(bpm), Math.min(y(bpm), TREND.bottom - 3), Math.round(y(bpm)), 1, "line");
  }
  for (const { label, top, bottom } of Object.values(LANES)) rule(label, (top + bottom) / 2 + 1, top, bottom - top, "page");
  context.textAlign = "left";
  return y;
}

function drawTimes({ context, width, start, stop, x, calendar }) {
  const step = TICK_STEPS_S.find((seconds) => x(start + seconds) - x(start) >= 72) ?? TICK_STEPS_S.at(-1) * 4;
  const rowEnds = {}; // in a sped-up replay the clock's ticks can crowd
  const label = (text, time, top) => {
    if (x(time) < rowEnds[top]) return;
    rowEnds[top] = x(time) + context.measureText(text).width + 8;
    context.fillRect(Math.round(x(time)), top, 1, 12);
    if (x(time) + 4 + context.measureText(text).width <= width) context.fillText(text, x(time) + 4, top + 7);
  };
  context.fillStyle = colours.muted;
  for (let time = Math.ceil(start / step) * step; time < stop; time += step) label(clock(time), time, BOTTOM_PX + 2);
  for (const time of calendar.whenClockShows(step, 0, start, stop)) {
    const text = calendar.timeOfDay(time + 0.5) ?? "";
    label(step >= 86400 ? (calendar.day(time + 0.5) ?? "") : step >= 60 ? text.slice(0, 5) : text, time, 2);
  }
  for (const piece of calendar.pieces.filter(({ lead }) => lead === null)) {
    const [left, right] = [piece.start, piece.stop].map((time) => x(clamp(time, start, stop)));
    if (right <= left) continue;
    context.fillStyle = colours.page;
    context.fillRect(left, 0, right - left, TREND.top - 2);
    context.fillStyle = colours.muted;
    const text = ["time of day unknown", "unknown", "?"].find((words) => context.measureText(words).width + 6 < right - left);
    context.fillText(text ?? "", left + 4, 9);
  }
}

function drawChart(sheet, y) {
  const { context, chart, rateHz } = sheet;
  const bins = chart.mean_bpm.length;
  const x = (bin) => sheet.x((chart.start + (bin / bins) * (chart.stop - chart.start)) / rateHz);
  /** `extent` gives the top, the bottom and the opacity for a bin's value. An empty bin is not drawn. */
  const bars = (values, colour, extent) => {
    context.fillStyle = colours[colour];
    values.forEach((value, bin) => {
      if (!value) return;
      const [top, bottom, opacity] = extent(value, bin);
      const left = Math.round(x(bin));
      context.globalAlpha = opacity;
      context.fillRect(left, top, Math.max(Math.round(x(bin + 1)) - left, 1), bottom - top);
    });
    context.globalAlpha = 1;
  };
  const shareIn = ({ top, bottom }) => (share) => [top, bottom, 0.35 + 0.65 * share];
  bars(chart.pending, "line", () => [TREND.top, BOTTOM_PX, 0.45]);
  bars(chart.gap, "gap", (share) => [TREND.top, BOTTOM_PX, 0.25 + 0.2 * share]);
  bars(chart.unclear, "caution", shareIn(LANES.unclear));
  bars(chart.pause, "pause", () => [LANES.pause.top, LANES.pause.bottom, 1]);
  const { top, bottom } = LANES.ventricular;
  const most = Math.max(...chart.ventricular);
  bars(chart.ventricular, "accent", (count) => [bottom - 3 - (count / most) * (bottom - top - 3), bottom, 1]);
  bars(chart.high_bpm, "text", (bpm, bin) => [y(bpm), y(chart.low_bpm[bin]), 0.18]);
  context.beginPath();
  chart.mean_bpm.forEach((bpm, bin) => {
    if (bpm === null) return;
    if ((chart.mean_bpm[bin - 1] ?? null) === null) context.moveTo(x(bin), y(bpm));
    context.lineTo(x(bin + 0.5), y(bpm));
  });
  Object.assign(context, { strokeStyle: colours.text, lineWidth: 1.2 });
  context.stroke();
}

function drawFlags({ context, recording, rateHz, x }) {
  for (const [flags, colour] of [[recording.restarts, "gap"], [recording.markers, "marker"]]) {
    context.fillStyle = colours[colour];
    context.beginPath();
    for (const { sample } of flags) {
      const at = Math.round(x(Math.min(sample, recording.samples) / rateHz));
      context.rect(at - 1, TREND.top, 1, TREND.bottom - TREND.top);
      context.moveTo(at, TREND.top);
      context.lineTo(at + 7, TREND.top + 4);
      context.lineTo(at, TREND.top + 8);
    }
    context.fill();
  }
}

/** What is selected, and what the paper shows. */
function drawPlace({ context, x, paper, selection }) {
  const box = ([first, last]) => [x(first) - 1, TREND.top - 1, Math.max(x(last) - x(first), 1) + 2, BOTTOM_PX - TREND.top + 2];
  if (selection) {
    Object.assign(context, { fillStyle: colours.original, globalAlpha: 0.2 });
    context.fillRect(...box(selection));
  }
  Object.assign(context, { strokeStyle: colours.original, lineWidth: 2, globalAlpha: 1 });
  context.strokeRect(...box(paper));
}

function drawHover({ context, width, x, hover, calendar, chart, rateHz }) {
  const bin = chart && Math.floor(((hover * rateHz - chart.start) / (chart.stop - chart.start)) * chart.mean_bpm.length);
  const bpm = chart?.mean_bpm[bin];
  const text = [clock(hover), calendar.timeOfDay(hover), bpm && `${Math.round(bpm)} bpm`].filter(Boolean).join(" · ");
  const tagWidth = context.measureText(text).width + 12;
  context.fillStyle = colours.muted;
  context.fillRect(Math.round(x(hover)), TREND.top, 1, BOTTOM_PX - TREND.top);
  drawTag(context, text, clamp(x(hover) - tagWidth / 2, GUTTER_PX, width - tagWidth), 9, "text");
}
