import { showFigures, showLink, showMarkers, showPulse, showWarnings } from "./facts.js";
import { clamp, clock, setText } from "./format.js";
import { Level } from "./level.js";
import { drawCalibration, drawPaper, pixelsPerMm } from "./paper.js";
import { Playhead } from "./playhead.js";
import { Tiles } from "./tiles.js";
import { drawTimeline } from "./timeline.js";

const STALE_AFTER_S = 3; // a rate is not left standing once the signal has stopped coming
const DRAG_PX = 4;

/** One node or recording. Times are in seconds of its own signal. */
export class Panel {
  recording = null;
  anchor = 0; // the left edge of the strip when the view's shared offset is 0
  dirty = true;
  #state = null;
  #playhead = new Playhead();
  #level = new Level();
  #wallMoved = 0;

  constructor(channel, view) {
    this.channel = channel;
    this.view = view;
    this.root = document.getElementById("panel").content.firstElementChild.cloneNode(true);
    this.find = (selector) => this.root.querySelector(selector);
    this.paper = this.find(".paper");
    this.slider = this.find(".track input");
    this.tiles = new Tiles(channel, () => (this.dirty = true));
    this.find(".legend input").onchange = () => (this.dirty = true);
    this.slider.oninput = () => this.#show(this.slider.valueAsNumber);
    new ResizeObserver(() => (this.dirty = true)).observe(this.paper);
    this.#listenToPointer();
  }

  get live() {
    return ["connecting", "streaming", "reconnecting"].includes(this.#state.link.state);
  }

  /** Whether the sweep has signal to draw, or may yet get some. */
  get sweeping() {
    return this.live || (this.#state.link.state !== "offline" && this.#playhead.position < this.duration - 0.01);
  }

  get duration() {
    return this.recording ? this.recording.samples / this.recording.sample_rate_hz : 0;
  }

  get pxPerSecond() {
    return this.view.mmPerS * pixelsPerMm(this.paper);
  }

  get span() {
    return this.paper.clientWidth / this.pxPerSecond;
  }

  /** The time that a new marker gets: the present while live, else the cursor's. Null if that is not in this recording. */
  markerTime(wall) {
    if (!this.recording) return null;
    if (this.view.mode !== "live") {
      const time = this.anchor + this.view.offset + this.view.cursor * this.span;
      const isInside = time >= 0 && time < this.duration;
      return isInside || this.view.panels.length === 1 ? clamp(time, 0, Math.max(0, this.duration - 0.001)) : null;
    }
    if (!this.live) return this.#playhead.position < this.duration - 0.01 ? this.#playhead.position : null;
    const { age_s: age } = this.#state;
    return !this.#playhead.spedUp && age > 0 ? this.duration + age + wall - this.wallUpdated : this.#playhead.present(wall);
  }

  /** Make the strip start out showing what the sweep last showed. */
  freeze() {
    this.anchor = Math.max(0, this.#playhead.position - this.span);
  }

  update(state, wall) {
    this.#state = state;
    this.wallUpdated = wall;
    this.recording = state.recording;
    this.root.setAttribute("aria-label", state.name);
    showLink(this.find, state, this.#playhead.spedUp);
    showWarnings(this.find(".warnings"), state, this.tiles.problem);
    this.dirty = true;
    this.find(".waiting").hidden = !this.live;
    if (!this.recording) return;
    this.tiles.update(this.recording);
    this.#playhead.observe(this.duration, this.recording.frame_s, wall, state.link.pending_frames > 0);
    this.root.classList.toggle("empty", !this.recording.samples && this.live);
    this.slider.max = this.duration;
    showFigures(this.find, this.recording);
    showMarkers(this.find(".markers"), this.recording, (time) => this.#show(time));
  }

  goOffline(wall) {
    this.update({ ...this.#state, link: { state: "offline", pending_frames: 0, backlog_s: 0 } }, wall);
  }

  /** Called for every frame of the screen. */
  tick(wall, wallElapsed) {
    if (!this.recording || (this.live && !this.recording.samples)) {
      if (this.dirty) drawPaper(this.paper, { ...this.#scale(1), head: 0, tiles: { at: () => undefined } });
      this.dirty = false;
      return;
    }
    const rateHz = this.recording.sample_rate_hz;
    const playhead = this.#playhead;
    const sweep = this.view.mode === "live";
    const before = playhead.position;
    playhead.catchUp();
    const limit = sweep ? this.tiles.loadedFrom(Math.floor(playhead.position * rateHz)) / rateHz : this.duration;
    playhead.advance(wall, wallElapsed, limit);
    if (playhead.position !== before) this.#wallMoved = wall;

    const left = sweep ? playhead.position - this.span : this.anchor + this.view.offset;
    const [start, stop] = [left * rateHz, (left + this.span) * rateHz];
    if (this.#state.link.state !== "offline") {
      if (sweep) this.tiles.want(stop, this.recording.samples);
      this.tiles.want(start, stop);
      if (!sweep) this.tiles.want(start - 5 * rateHz, stop + 5 * rateHz);
    }
    if (this.dirty || (sweep && playhead.position !== before)) this.#draw(start, stop, sweep, wall, wallElapsed);
  }

  #draw(start, stop, sweep, wall, wallElapsed) {
    const { sample_rate_hz: rateHz, samples, markers, unit } = this.recording;
    const paperMv = this.paper.clientHeight / pixelsPerMm(this.paper) / this.view.mmPerMv;
    this.dirty = this.#level.follow(this.tiles, start, stop, unit, paperMv, 1 - Math.exp(-wallElapsed / 0.25));
    const focus = sweep ? stop : this.#cursor() * rateHz;
    drawPaper(this.paper, {
      ...this.#scale(rateHz),
      ...(sweep ? { head: stop } : { left: start, cursor: focus }),
      tiles: this.tiles,
      withOriginal: this.recording.has_original && this.find(".legend input").checked,
      rateHz,
      samples,
      markers,
    });
    const calibration = { size: this.#level.unitsPerMv, unit };
    drawCalibration(this.find(".calibration"), pixelsPerMm(this.paper), this.#scale(rateHz).pxPerUnit, calibration);
    drawTimeline(this.find(".track canvas"), this.recording, start, stop);

    const sample = clamp(Math.round(focus) - 1, 0, samples - 1);
    showPulse(this.find, this.tiles.at(sample), sample, sweep && this.#whyStale(wall));
    const time = clock(focus / rateHz);
    setText(this.find(".position"), time);
    this.slider.value = focus / rateHz;
    this.slider.setAttribute("aria-valuetext", time);
  }

  /** The pen runs behind the wearer, so the link may know of trouble that the trace does not show yet. */
  #whyStale(wall) {
    if (this.#state.link.lead_off) return "Lead off";
    if (!this.sweeping) return "Ended";
    return this.#wallMoved > 0 && wall - this.#wallMoved > STALE_AFTER_S && "Waiting for signal";
  }

  #scale(rateHz) {
    const { centre, unitsPerMv } = this.#level;
    const pxPerUnit = (this.view.mmPerMv * pixelsPerMm(this.paper)) / unitsPerMv;
    return { pxPerSample: this.pxPerSecond / rateHz, pxPerUnit, centre };
  }

  #cursor() {
    return clamp(this.anchor + this.view.offset + this.view.cursor * this.span, 0, this.duration);
  }

  /** Bring `time` under the cursor, in the middle of the paper unless an end of the recording is near. */
  #show(time) {
    this.view.pause();
    this.view.scrollTo(time - this.span / 2 - this.anchor);
    this.view.placeCursor((time - this.anchor - this.view.offset) / this.span);
  }

  #listenToPointer() {
    const { paper, view } = this;
    let grip = null;
    paper.onpointerdown = (event) => {
      if (event.button !== 0) return;
      grip = { x: event.clientX, dragged: false };
      paper.setPointerCapture(event.pointerId);
    };
    paper.onpointermove = (event) => {
      if (!grip || (!grip.dragged && Math.abs(event.clientX - grip.x) < DRAG_PX)) return;
      view.scrollBy((grip.x - event.clientX) / this.pxPerSecond);
      grip = { x: event.clientX, dragged: true };
    };
    paper.onpointerup = (event) => {
      if (grip && !grip.dragged && view.mode !== "live") view.placeCursor(event.offsetX / paper.clientWidth);
      grip = null;
    };
    paper.onpointercancel = () => (grip = null);
    const onWheel = (event) => {
      const sideways = event.shiftKey ? event.deltaX || event.deltaY : event.deltaX;
      if (!event.shiftKey && Math.abs(sideways) <= Math.abs(event.deltaY)) return;
      event.preventDefault();
      view.scrollBy(sideways / this.pxPerSecond);
    };
    paper.addEventListener("wheel", onWheel, { passive: false });
  }
}
