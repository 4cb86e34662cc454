import { Calendar } from "./calendar.js";
import { Calipers } from "./calipers.js";
import { showFigures, showHints, showLink, showMarkers, showPulse, showWarnings } from "./facts.js";
import { clamp, clock, setText } from "./format.js";
import { Level } from "./level.js";
import { askToEdit } from "./markers.js";
import { Navigation } from "./navigation.js";
import { Overview } from "./overview.js";
import { drawCalibration, drawPaper, pixelsPerMm } from "./paper.js";
import { Playhead } from "./playhead.js";
import { Stretch } from "./stretch.js";
import { Tiles } from "./tiles.js";
import { drawTimeline } from "./timeline.js";
import { connectTools, showTools } from "./tools.js";

const STALE_AFTER_S = 3; // a rate is not left standing once the signal has stopped coming
const USUAL_MM_PER_S = 25;
const SURROUNDINGS_EVERY_S = 0.2; // while the paper alone moves

/** One node or recording. Times are in seconds of its own signal. */
export class Panel {
  recording = null;
  calendar = null;
  anchor = 0; // the left edge of the strip when the view's shared offset is 0
  dirty = true;
  #state = null;
  #playhead = new Playhead();
  #level = new Level();
  #isNearScreen = true;
  #wallMoved = 0;
  #wallSurroundings = 0;

  constructor(channel, view) {
    this.channel = channel;
    this.view = view;
    this.root = document.getElementById("panel").content.firstElementChild.cloneNode(true);
    this.find = (selector) => this.root.querySelector(selector);
    this.paper = this.find(".paper");
    this.slider = this.find(".track input");
    this.tiles = new Tiles(channel, () => (this.dirty = true));
    this.overview = new Overview(this);
    this.navigation = new Navigation(this);
    this.calipers = new Calipers(this);
    this.stretch = new Stretch(this);
    new ResizeObserver(() => (this.dirty = true)).observe(this.paper);
    // Of many nodes, only those that can be seen cost the host any decoding.
    const onMove = (entries) => (this.#isNearScreen = entries.at(-1).isIntersecting);
    new IntersectionObserver(onMove, { rootMargin: "100%" }).observe(this.root);
    connectTools(this);
  }

  get live() {
    return ["connecting", "streaming", "reconnecting"].includes(this.#state.link.state);
  }

  /** Whether the sweep has signal to draw, or may yet get some. */
  get sweeping() {
    return this.live || (!this.view.offline && this.#playhead.position < this.duration - 0.01);
  }

  get takesMarkers() {
    return Boolean(this.recording) && !(this.recording.is_signal_file || this.view.readOnly || this.view.offline);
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

  /** The earliest time on the paper. */
  get left() {
    return this.view.mode === "live" ? this.#playhead.position - this.span : this.anchor + this.view.offset;
  }

  /** The cursor's time, or in a sweep the pen's. */
  get cursorTime() {
    return clamp(this.left + (this.view.mode === "live" ? 1 : this.view.cursor) * this.span, 0, this.duration);
  }

  sampleAt(time) {
    return Math.round(time * this.recording.sample_rate_hz);
  }

  timeAt(x) {
    return this.left + x / this.pxPerSecond;
  }

  valueAt(y) {
    const { centre, pxPerUnit } = this.#scale(1);
    return centre + (this.paper.clientHeight / 2 - y) / pxPerUnit;
  }

  /** The time that a new marker gets: the present while live, else the cursor's. Null if that is not in this recording. */
  markerTime(wall) {
    if (this.view.mode !== "live") {
      const time = this.left + this.view.cursor * this.span;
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

  /** Bring `time` under the cursor, in the middle of the paper unless an end of the recording is near. */
  show(time) {
    this.view.pause();
    this.view.scrollTo(time - this.span / 2 - this.anchor);
    this.view.placeCursor((time - this.left) / this.span);
    this.#level.jump();
  }

  /** One step in (1) or out (-1). The overview narrows first, and then the paper speeds up until one beat fills it. */
  zoom(direction) {
    const onPaper = direction * (USUAL_MM_PER_S - this.view.mmPerS) > 0;
    if (onPaper || (direction > 0 ? this.overview.isNarrowest : !this.overview.range)) this.view.stepScale("speed", direction);
    else this.overview.zoom(direction);
  }

  showAll() {
    this.overview.showAll();
    while (this.view.mmPerS > USUAL_MM_PER_S) this.view.stepScale("speed", -1);
  }

  /** Switch the "filter" or "invert", which change the picture and nothing else. */
  setDisplay(name, isOn) {
    this.tiles.setDisplay(name, isOn);
    this.calipers.returnToTrace();
    this.#level.recentre();
  }

  update(state, wall) {
    this.#state = state;
    this.wallUpdated = wall;
    this.recording = state.recording;
    this.root.setAttribute("aria-label", state.name);
    showLink(this.find, state, this.#playhead.spedUp);
    showWarnings(this.find(".warnings"), state, this.tiles.problem);
    showHints(this.find(".hints"), state.hints);
    this.dirty = true;
    this.find(".waiting").hidden = !this.live;
    if (!this.recording) return;
    this.calendar = new Calendar(this.recording);
    this.tiles.update(this.recording);
    this.#playhead.observe(this.duration, this.recording.frame_s, wall, state.link.pending_frames > 0);
    this.root.classList.toggle("empty", !this.recording.samples && this.live);
    this.slider.max = this.duration;
    showFigures(this.find, this.recording, this.calendar);
    const onEdit = this.takesMarkers && ((marker) => askToEdit(this, marker));
    showMarkers(this.find(".markers"), this.recording, (time) => this.show(Math.min(time, this.duration)), onEdit);
  }

  goOffline(wall) {
    const state = this.live ? "offline" : this.#state.link.state;
    this.update({ ...this.#state, link: { state, pending_frames: 0, backlog_s: 0 } }, wall);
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
    const limit = sweep && this.#isNearScreen ? this.tiles.loadedFrom(Math.floor(playhead.position * rateHz)) / rateHz : this.duration;
    playhead.advance(wall, wallElapsed, limit);
    if (playhead.position !== before) this.#wallMoved = wall;
    if (!this.#isNearScreen) return;

    const [start, stop] = [this.left * rateHz, (this.left + this.span) * rateHz];
    if (!this.view.offline) {
      if (sweep) this.tiles.want(stop, this.recording.samples);
      this.tiles.want(start, stop);
      if (!sweep) this.tiles.want(start - 5 * rateHz, stop + 5 * rateHz);
      this.overview.fetch();
      this.stretch.fetch();
    }
    if (!this.dirty && !(sweep && playhead.position !== before)) return;
    if (this.dirty || wall - this.#wallSurroundings > SURROUNDINGS_EVERY_S) this.#drawSurroundings(wall);
    this.#draw(start, stop, sweep, wall, wallElapsed);
  }

  #drawSurroundings(wall) {
    this.#wallSurroundings = wall;
    if (this.view.mode === "live") this.calipers.legs = null;
    for (const part of [this.overview, this.navigation, this.stretch]) part.draw();
    showTools(this);
  }

  #draw(start, stop, sweep, wall, wallElapsed) {
    const { sample_rate_hz: rateHz, samples, unit } = this.recording;
    const paperMv = this.paper.clientHeight / pixelsPerMm(this.paper) / this.view.mmPerMv;
    this.dirty = this.#level.follow(this.tiles, start, stop, unit, paperMv, 1 - Math.exp(-wallElapsed / 0.25));
    const focus = this.cursorTime * rateHz;
    drawPaper(this.paper, {
      ...this.#scale(rateHz),
      ...(sweep ? { head: stop } : { left: start, cursor: focus, calipers: this.calipers.read() }),
      tiles: this.tiles,
      withOriginal: this.recording.has_original && this.find(".legend input").checked,
      selection: this.overview.selection?.map((time) => time * rateHz),
      recording: this.recording,
      calendar: this.calendar,
    });
    const calibration = { size: this.#level.unitsPerMv, unit };
    drawCalibration(this.find(".calibration"), pixelsPerMm(this.paper), this.#scale(rateHz).pxPerUnit, calibration);
    drawTimeline(this.find(".track canvas"), this.recording, start, stop);

    const sample = clamp(Math.round(focus) - (sweep ? 1 : 0), 0, samples - 1);
    showPulse(this.find, this.tiles.at(sample), sample, sweep && this.#whyStale(wall));
    const [time, onClock] = [clock(this.cursorTime), this.calendar.timeOfDay(this.cursorTime)];
    const timeOfDay = onClock ? `clock ${onClock}` : "time of day unknown";
    setText(this.find(".position"), time);
    setText(this.find(".time-of-day"), timeOfDay);
    this.find(".time-of-day").title = this.calendar.day(this.cursorTime) ?? "";
    this.slider.value = this.cursorTime;
    this.slider.setAttribute("aria-valuetext", `${time}, ${timeOfDay}`);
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
}
