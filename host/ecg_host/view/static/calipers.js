import { clamp, setText } from "./format.js";

const GRIP_PX = 10;
const OPENING_S = 0.2;

/** Two legs on the paper. A leg has a `time`, and either its own `value` or null, which keeps it on the trace. */
export class Calipers {
  legs = null;
  #active = 1;

  constructor(panel) {
    this.panel = panel;
  }

  toggle() {
    const { panel } = this;
    panel.view.pause();
    const first = Math.max(Math.min(panel.cursorTime, Math.min(panel.duration, panel.left + panel.span) - OPENING_S), 0);
    this.legs = this.legs ? null : [this.#legAt(first), this.#legAt(first + OPENING_S)];
    this.#active = 1;
  }

  /** For when the trace has changed under the legs. */
  returnToTrace() {
    for (const leg of this.legs ?? []) leg.value = null;
  }

  switchLeg() {
    this.#active = 1 - this.#active;
    this.panel.dirty = true;
  }

  /** Move the active leg along the trace, and the paper too if the leg would leave it. */
  move(seconds) {
    const { panel } = this;
    const { time } = (this.legs[this.#active] = this.#legAt(this.legs[this.#active].time + seconds));
    panel.view.scrollBy(time - clamp(time, panel.left, panel.left + panel.span));
  }

  /** A drag that begins on a leg moves it. Any other draws the calipers anew. */
  drag(from, to, isNew) {
    const { panel } = this;
    const legUnder = ({ x, y }) => this.#legAt(panel.timeAt(x), panel.valueAt(y));
    if (isNew) {
      this.#active = this.legs.findIndex(({ time }) => Math.abs(time - panel.timeAt(from.x)) * panel.pxPerSecond < GRIP_PX);
      if (this.#active < 0) [this.legs[0], this.#active] = [legUnder(from), 1];
    }
    this.legs[this.#active] = legUnder(to);
    panel.dirty = true;
  }

  /** Clicks put down one leg and then the other, on the trace. */
  click({ x }) {
    this.switchLeg();
    this.legs[this.#active] = this.#legAt(this.panel.timeAt(x));
  }

  /** Tell the reading, and return what the paper is to draw. */
  read() {
    const { panel } = this;
    const reading = panel.find(".reading");
    if (!this.legs) return setText(reading, "");
    const legs = this.legs.map(({ time, value }, index) => {
      const sample = panel.sampleAt(time);
      return { sample, value: value ?? panel.tiles.valueAt(sample), isActive: index === this.#active };
    });
    legs.sort((a, b) => a.sample - b.sample);
    const text = measure(legs, panel.recording);
    setText(reading, text);
    return { legs, text };
  }

  #legAt(time, value = null) {
    const { samples, sample_rate_hz: rateHz } = this.panel.recording;
    return { time: clamp(time, 0, (samples - 1) / rateHz), value };
  }
}

function measure([first, last], { sample_rate_hz: rateHz, unit, unmeasured_gaps: unmeasured }) {
  const ms = (1000 * (last.sample - first.sample)) / rateHz;
  const isKnown = !unmeasured.some(([start, stop]) => first.sample < stop && last.sample >= start);
  const rate = ms >= 200 && ms <= 6000 ? ` (${Math.round(60_000 / ms)} bpm)` : "";
  const time = isKnown ? `${Math.round(ms)} ms${rate}` : "time unknown";
  if (first.value === null || last.value === null) return time;
  const rise = last.value - first.value;
  const size = unit === "mV" ? Math.abs(rise).toFixed(2) : Number(Math.abs(rise).toPrecision(3));
  return `${time} · ${rise < 0 && Number(size) ? "−" : ""}${size} ${unit}`;
}
