import { clamp } from "./format.js";

/** What the panels share: the scale, and whether they sweep ("live"), stand still ("paused") or scroll ("playing"). */
export class View {
  panels = [];
  mode = "live";
  mmPerS = 25;
  mmPerMv = 10;
  offset = 0; // seconds from each panel's anchor, so that several nodes scroll together
  cursor = 0.5; // as a share of the paper's width
  isCursorPlaced = false;
  readOnly = false;
  offline = false;
  #active = null;

  get live() {
    return this.panels.some((panel) => panel.live);
  }

  get span() {
    return this.panels[0]?.span ?? 0;
  }

  /** The panel that the keys act on. */
  get activePanel() {
    return this.#active?.recording ? this.#active : this.panels.find((panel) => panel.recording);
  }

  activate(panel) {
    this.#active = panel;
    this.redraw();
  }

  redraw() {
    for (const panel of this.panels) panel.dirty = true;
  }

  pause() {
    if (this.mode === "live") {
      for (const panel of this.panels) panel.freeze();
      [this.offset, this.isCursorPlaced] = [0, false];
    }
    this.mode = "paused";
    this.redraw();
  }

  toggle() {
    if (this.mode !== "paused") return this.pause();
    this.mode = this.live ? "live" : "playing";
    if (this.mode === "playing" && this.offset >= this.#lastOffset()) this.scrollTo(-Infinity);
    this.redraw();
  }

  scrollTo(offset) {
    const first = Math.min(...this.panels.map((panel) => -panel.anchor));
    this.offset = clamp(offset, first, Math.max(first, this.#lastOffset()));
    this.redraw();
  }

  scrollBy(seconds) {
    this.pause();
    this.scrollTo(this.offset + seconds);
  }

  /** To the start (-1) or the end (1). */
  scrollToEnd(direction) {
    this.scrollBy(direction * Infinity);
    [this.cursor, this.isCursorPlaced] = [0.5, false];
  }

  placeCursor(share) {
    [this.cursor, this.isCursorPlaced] = [clamp(share, 0, 1), true];
    this.redraw();
  }

  /** Choose the next "speed" or "gain" up or down. */
  stepScale(name, by) {
    const select = document.getElementById(name);
    select.selectedIndex = clamp(select.selectedIndex + by, 0, select.length - 1);
    select.onchange();
  }

  /** Zoom about the cursor. */
  setSpeed(mmPerS) {
    const cursorOffset = this.offset + this.cursor * this.span;
    this.mmPerS = mmPerS;
    this.scrollTo(cursorOffset - this.cursor * this.span);
    if (this.isCursorPlaced) this.placeCursor((cursorOffset - this.offset) / this.span);
  }

  tick(wall, wallElapsed) {
    if (this.mode === "playing") {
      this.scrollTo(this.offset + wallElapsed);
      if (this.offset >= this.#lastOffset()) this.pause();
    }
    if (this.mode === "live" && !this.panels.some((panel) => panel.sweeping)) this.pause();
    for (const panel of this.panels) panel.tick(wall, wallElapsed);
  }

  #lastOffset() {
    return Math.max(...this.panels.map((panel) => panel.duration - panel.span - panel.anchor));
  }
}
