import { fetchTile } from "./api.js";

const MOST_TILES = 96;
const MOST_REQUESTS = 2;
const RETRY_MS = 1000;

/** One recording's rebuilt signal, fetched in tiles as the view needs them. Positions are in samples. */
export class Tiles {
  problem = null;
  display = { filter: false, invert: false };
  #tiles = new Map();
  #requested = new Set();
  #retryAt = 0;
  #recording = null;

  constructor(channel, onChange) {
    this.channel = channel;
    this.onChange = onChange;
  }

  update(recording) {
    this.#recording = recording;
  }

  setDisplay(name, isOn) {
    this.display[name] = isOn;
    for (const tile of this.#tiles.values()) this.#prepare(tile);
    this.onChange();
  }

  /** Fetch whatever is absent or out of date, in order. A stale tile stays on show until its successor arrives. */
  want(start, stop) {
    for (const index of this.#indices(start, Math.min(stop, this.#recording.samples))) {
      if (this.#requested.size >= MOST_REQUESTS || performance.now() < this.#retryAt) return;
      if (!this.#requested.has(index) && this.#needs(index)) this.#load(index);
    }
  }

  between(start, stop) {
    return this.#indices(start, stop).flatMap((index) => this.#tiles.get(index) ?? []);
  }

  at(sample) {
    const tile = this.#tiles.get(Math.floor(sample / this.#recording.tile_samples));
    return tile && sample < tile.start + tile.values.length ? tile : undefined;
  }

  /** As it is drawn, or null. */
  valueAt(sample) {
    const tile = this.at(sample);
    return tile?.values[sample - tile.start] ?? null;
  }

  /** The first sample from `sample` on that has not been fetched. */
  loadedFrom(sample) {
    for (let tile; (tile = this.at(sample)); ) sample = tile.start + tile.values.length;
    return sample;
  }

  #indices(start, stop) {
    const size = this.#recording.tile_samples;
    const first = Math.max(0, Math.floor(start / size));
    return Array.from({ length: Math.max(0, Math.ceil(stop / size) - first) }, (_, offset) => first + offset);
  }

  #needs(index) {
    const tile = this.#tiles.get(index);
    if (!tile) return true;
    const { revision, changes } = this.#recording;
    if (tile.revision >= revision) return false;
    // `changes` holds the first tile that each of the latest revisions touched.
    const unseen = revision - tile.revision;
    if (unseen > changes.length || changes.slice(-unseen).some((first) => first <= index)) return true;
    tile.revision = revision;
    return false;
  }

  /** Make the series that are drawn from those that were recorded. */
  #prepare(tile) {
    const { filter, invert } = this.display;
    const baseline = (index) => {
      const [before, share] = [Math.floor(index / tile.baseline_step), (index % tile.baseline_step) / tile.baseline_step];
      return (1 - share) * tile.baseline[before] + share * tile.baseline[before + 1];
    };
    const shown = (value, index) => (value === null ? null : (invert ? -1 : 1) * (value - (filter ? baseline(index) : 0)));
    for (const [series, values] of Object.entries(tile.recorded)) tile[series] = filter || invert ? values?.map(shown) : values;
  }

  async #load(index) {
    this.#requested.add(index);
    try {
      const tile = await fetchTile(this.channel, index);
      tile.recorded = { values: tile.values, original: tile.original };
      this.#prepare(tile);
      this.#tiles.delete(index);
      this.#tiles.set(index, tile);
      if (this.#tiles.size > MOST_TILES) this.#tiles.delete(this.#tiles.keys().next().value);
      this.problem = null;
    } catch (error) {
      this.problem = error instanceof TypeError ? null : error.message; // a lost host has its own banner
      this.#retryAt = performance.now() + RETRY_MS;
    }
    this.#requested.delete(index);
    this.onChange();
  }
}
