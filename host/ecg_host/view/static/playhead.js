import { clamp } from "./format.js";

const MARGIN_S = 0.7; // of wall time, for a frame's way from the node to the page
const HISTORY_S = 12;
const STEERING_S = 2;

/**
 * Turns frames that arrive in bursts into a steady sweep, by running one burst and a margin behind the newest sample.
 * Names that begin with `wall` are seconds on the page's clock; the others are seconds of signal.
 */
export class Playhead {
  position = 0;
  speed = 1; // above 1 in a sped-up replay
  #edge = null;
  #frame = 0;
  #wallEdge = 0;
  #arrivals = [];

  /** Note how much signal the recording holds, how long its frames are, and whether a backlog is being fetched. */
  observe(edge, frame, wall, catchingUp) {
    if (edge === this.#edge) return;
    const first = this.#edge === null;
    // A finished recording may end inside its last frame.
    if (edge < this.#edge) [this.position, this.#arrivals] = [Math.min(this.position, edge), []];
    // What arrives after an outage says nothing about the pace.
    if (catchingUp || wall - this.#wallEdge > (2.5 * frame) / this.speed + 1.5) this.#arrivals = [];
    [this.#edge, this.#frame, this.#wallEdge] = [edge, frame, wall];
    if (first) this.position = Math.max(0, edge - this.#lag());
    else this.#arrivals.push({ edge, wall });
    while (this.#arrivals.length > 4 && wall - this.#arrivals[0].wall > HISTORY_S) this.#arrivals.shift();
    const oldest = this.#arrivals[0];
    if (oldest && wall - oldest.wall > 0.8) {
      const [signal, wallTaken] = [edge - oldest.edge, wall - oldest.wall];
      this.speed = Math.abs(signal - wallTaken) < MARGIN_S ? 1 : signal / wallTaken;
    }
  }

  get spedUp() {
    return this.speed > 1.5;
  }

  /** Where the wearer is now, which is ahead of anything received. */
  present(wall) {
    return this.#edge + (wall - this.#wallEdge) * this.speed;
  }

  /** Skip ahead if the sweep has fallen far behind, as after an outage or in a hidden tab. */
  catchUp() {
    if (this.#edge - this.position > 2 * this.#lag() + 2 * this.speed) this.position = this.#edge - this.#lag();
  }

  /** Move on by `wallElapsed`, but never past `limit`, where the fetched signal ends. */
  advance(wall, wallElapsed, limit) {
    const target = Math.min(this.present(wall), this.#edge + this.#lag()) - this.#lag();
    const steering = (target - this.position) / (STEERING_S * this.speed + this.#frame);
    const pace = this.speed * clamp(1 + steering, 0.5, 2);
    this.position = Math.max(this.position, Math.min(this.position + pace * wallElapsed, limit));
  }

  #lag() {
    return this.#frame + MARGIN_S * this.speed;
  }
}
