/** Keeps the trace on the paper. It moves only when the trace runs off, so that a steady one stands still. */
export class Level {
  centre = 0;
  unitsPerMv = 1; // for a signal with no unit, a round number that makes it about as tall as an ECG
  #target = null;
  #isJumping = false;

  /** The paper is about to show another place, to which it need not glide. */
  jump() {
    this.#isJumping = true;
  }

  /** The trace has been drawn anew, and is to stand in the middle. */
  recentre() {
    if (this.#target !== null) [this.#target, this.#isJumping] = [Infinity, true];
  }

  /** Return whether the centre is still on its way. `paperMv` is the paper's height; `ease` is from 0 to 1. */
  follow(tiles, start, stop, unit, paperMv, ease) {
    const range = rangeOf(tiles, start, stop);
    if (range) {
      const [low, high] = range;
      if (this.#target === null && unit !== "mV" && high > low) this.unitsPerMv = roundNumber((high - low) / 2);
      const room = 0.44 * paperMv * this.unitsPerMv;
      const middle = (low + high) / 2;
      if (this.#target === null) {
        this.centre = middle;
        if (high > low) this.#target = middle;
      } else if (Math.abs(middle - this.#target) > Math.max(room - (high - low) / 2, room / 4)) {
        this.#target = middle;
      }
      if (this.#isJumping) [this.centre, this.#isJumping] = [this.#target ?? middle, false];
    }
    const distance = Number.isFinite(this.#target) ? this.#target - this.centre : 0;
    this.centre += distance * ease;
    return Math.abs(distance) > 0.002 * paperMv * this.unitsPerMv;
  }
}

/** The lowest and highest value, leaving out lead-off: a railed input would drag the ECG off the paper. */
function rangeOf(tiles, start, stop) {
  let [low, high] = [Infinity, -Infinity];
  for (const tile of tiles.between(start, stop)) {
    const last = Math.min(tile.start + tile.values.length, stop);
    for (let sample = Math.max(tile.start, Math.ceil(start)); sample < last; sample++) {
      const value = tile.values[sample - tile.start];
      if (value === null || (value >= low && value <= high)) continue;
      if (tile.lead_off.some(([first, end]) => sample >= first && sample < end)) continue;
      [low, high] = [Math.min(low, value), Math.max(high, value)];
    }
  }
  return low <= high ? [low, high] : null;
}

function roundNumber(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return decade * [1, 2, 5, 10].find((step) => step * 1.5 >= value / decade);
}
