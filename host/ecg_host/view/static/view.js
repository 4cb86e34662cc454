import { clamp } from "./format.js";

/** What the panels share: the scale, and whether they sweep ("live"), stand still ("paused") or scroll ("playing"). */
export class View {
  panels = [];
  mode = "live";
  mmPerS = 25;
  mmPerMv = 10;
  offset = 0; // seconds from each panel's anchor, so that several nodes scroll together
  cursor = 0.5; // as a share of the paper's width

  get live() {
    return this.panels.some((panel) => panel.live);
  }

  get span() {
    return this.panels[0]?.span ?? 0;
  }

  redraw() {
    for (const panel of this.panels) panel.dirty = true;
  }

  pause() {
    if (this.mode === "live") {
      for (const panel of this.panels) panel.freeze();
      this.offset = 0;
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

  placeCursor(share) {
    this.cursor = clamp(share, 0, 1);
    this.redraw();
  }

  /** Zoom about the cursor. */
  setSpeed(mmPerS) {
    const before = this.span;
    this.mmPerS = mmPerS;
    this.scrollTo(this.offset + this.cursor * (before - this.span));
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
