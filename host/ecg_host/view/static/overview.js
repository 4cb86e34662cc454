import { Question } from "./api.js";
import { clamp } from "./format.js";
import { drawOverview, GUTTER_PX, laneAt } from "./overview_drawing.js";
import { onDrag } from "./pointer.js";

const NARROWEST_S = 30;
const ZOOM_STEP = 4;
const PX_PER_BIN = 2;
const SNAP_PX = 5;

/** The chart above the paper: which part of the recording it shows, and which is selected. Times are in seconds. */
export class Overview {
  range = null; // [start, stop], or null for the whole recording
  selection = null; // likewise
  #selectingFrom = null;
  #chart = null;
  #followed = null;
  #hoverX = null;

  constructor(panel) {
    this.panel = panel;
    this.canvas = panel.find(".overview canvas");
    this.question = new Question(panel.channel, "overview", 50, (chart) => {
      this.#chart = chart;
      panel.dirty = true;
    });
    this.#listenToPointer();
  }

  get shown() {
    return this.range ?? [0, Math.max(this.panel.duration, 0.001)];
  }

  get isNarrowest() {
    return this.shown[1] - this.shown[0] <= NARROWEST_S + 0.001;
  }

  get #widthPx() {
    return Math.max(this.canvas.clientWidth - GUTTER_PX, 1);
  }

  restore(range, selection) {
    this.#setRange(range);
    this.#followed = range && this.panel.cursorTime;
    this.select(selection);
  }

  /** Zoom in by `steps`, or out if that is negative, keeping `about` where it is. */
  zoom(steps, about = this.panel.cursorTime) {
    const [start, stop] = this.shown;
    const span = Math.max((stop - start) / ZOOM_STEP ** steps, NARROWEST_S);
    const share = about >= start && about <= stop ? (about - start) / (stop - start) : 0.5;
    this.#setRange([about - share * span, about + (1 - share) * span]);
  }

  showAll() {
    this.#setRange(null);
  }

  select(ends) {
    this.selection = this.#between(ends);
    this.panel.dirty = true;
  }

  get isSelecting() {
    return this.#selectingFrom !== null;
  }

  /** Without a pointer: once to start a selection that follows the cursor, and once more to end it. */
  toggleSelecting() {
    this.panel.view.pause();
    this.#extendSelection(); // keys may have moved the cursor since the last drawing
    this.#selectingFrom = this.isSelecting ? null : this.panel.cursorTime;
    this.panel.dirty = true;
  }

  clearSelection() {
    this.#selectingFrom = null;
    this.select(null);
  }

  fetch() {
    const [start, stop] = this.shown.map((time) => this.panel.sampleAt(time));
    const { revision, survey } = this.panel.recording;
    const query = { start, stop: Math.max(stop, start + 1), bins: Math.ceil(this.#widthPx / PX_PER_BIN) };
    this.question.keep(query, [revision, survey.revision]);
  }

  draw() {
    const { panel } = this;
    this.#follow(panel.cursorTime);
    this.#extendSelection();
    drawOverview(this.canvas, {
      chart: this.#chart,
      recording: panel.recording,
      calendar: panel.calendar,
      range: this.shown,
      paper: [panel.left, panel.left + panel.span],
      selection: this.selection,
      hover: this.#hoverX === null ? null : this.#timeAt(this.#hoverX),
    });
  }

  #extendSelection() {
    if (this.isSelecting) this.selection = this.#between([this.#selectingFrom, this.panel.cursorTime]);
  }

  #between(ends) {
    const [start, stop] = ends?.map((time) => clamp(time, 0, this.panel.duration)).sort((a, b) => a - b) ?? [];
    return stop - start > 0.01 ? [start, stop] : null;
  }

  /** A cursor that moves out of a zoomed chart takes the chart along. */
  #follow(time) {
    const [start, stop] = this.shown;
    if (time !== this.#followed && (time < start || time > stop)) {
      this.#setRange([time - (stop - start) / 2, time + (stop - start) / 2]);
    }
    this.#followed = time;
  }

  #setRange(range) {
    const span = range ? Math.max(range[1] - range[0], NARROWEST_S) : Infinity;
    const start = range && clamp(range[0], 0, this.panel.duration - span);
    this.range = span < this.panel.duration - 0.01 ? [start, start + span] : null;
    this.panel.dirty = true;
  }

  #timeAt(x) {
    const [start, stop] = this.shown;
    return start + clamp((x - GUTTER_PX) / this.#widthPx, 0, 1) * (stop - start);
  }

  #listenToPointer() {
    const { canvas, panel } = this;
    onDrag(canvas, {
      drag: (from, to) => {
        this.#selectingFrom = null;
        this.select([this.#timeAt(from.x), this.#timeAt(to.x)]);
      },
      // A pixel is over a minute of a day, so a click near an event goes to the event itself.
      click: ({ x, y }) => panel.navigation.goNear(laneAt(y), ...[x - SNAP_PX, x, x + SNAP_PX].map((at) => this.#timeAt(at))),
    });
    const hover = (x) => ([this.#hoverX, panel.dirty] = [x, true]);
    canvas.addEventListener("pointermove", (event) => hover(event.pointerType === "touch" ? null : event.offsetX));
    canvas.addEventListener("pointerleave", () => hover(null));
    const onWheel = (event) => {
      const isSideways = event.shiftKey || Math.abs(event.deltaX) > Math.abs(event.deltaY);
      if (!panel.recording || (!this.range && (isSideways || event.deltaY > 0))) return; // the page scrolls instead
      event.preventDefault();
      const [start, stop] = this.shown;
      const shift = ((event.deltaX || event.deltaY) / this.#widthPx) * (stop - start);
      if (isSideways) this.#setRange([start + shift, stop + shift]);
      else this.zoom(clamp(-event.deltaY / 300, -0.5, 0.5), this.#timeAt(event.offsetX));
    };
    canvas.addEventListener("wheel", onWheel, { passive: false });
  }
}
