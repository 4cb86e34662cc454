import { announce } from "./announce.js";
import { ask, whyFailed } from "./api.js";
import { clock, setText } from "./format.js";

const NAMES = { ventricular: "ventricular beat", pause: "pause", marker: "marker", gap: "gap", unclear: "unclear stretch" };

/** Moves one panel from event to event. */
export class Navigation {
  #queue = Promise.resolve(); // each step starts from where the one before it ended
  #foundAt = null;

  constructor(panel) {
    this.panel = panel;
    this.line = panel.find(".found");
    for (const button of panel.root.querySelectorAll("[data-event]")) {
      button.onclick = () => this.go(button.dataset.event, button.dataset.direction);
    }
  }

  /** To the "next" or "previous" event of a kind, or to the "slowest" or "fastest" minute. */
  go(kind, direction = "next") {
    this.#inTurn(async () => {
      const { panel } = this;
      panel.view.pause();
      // Until the cursor has been put somewhere, the search takes in all that is on the paper.
      const edge = direction === "next" ? panel.sampleAt(panel.left) - 1 : panel.sampleAt(panel.left + panel.span) + 1;
      const from = panel.view.isCursorPlaced ? panel.sampleAt(panel.cursorTime) : edge;
      const event = await ask(panel.channel, `events/${kind}`, { from, direction });
      if (event.sample !== null) return this.#arrive(event);
      const soFar = panel.recording.survey.share < 1 ? " so far" : "";
      const which = event.count ? (direction === "next" ? "later " : "earlier ") : "";
      announce(kind in NAMES ? `No ${which}${NAMES[kind]}${soFar}.` : `No whole minute of clear beats${soFar}.`);
    });
  }

  /** To an event of one of `kinds` from `first` to `last`, or else to `time`. */
  goNear(kinds, first, time, last) {
    this.#inTurn(async () => {
      const { panel } = this;
      for (const kind of kinds) {
        const query = { from: panel.sampleAt(time), direction: "nearest" };
        const event = await ask(panel.channel, `events/${kind}`, query).catch(() => null);
        const at = (event?.sample ?? NaN) / panel.recording.sample_rate_hz;
        if (at >= first && at <= last) return this.#arrive(event);
      }
      panel.show(time);
    });
  }

  /** What was found is told for as long as it is on the paper. */
  draw() {
    const { left, span } = this.panel;
    if (this.#foundAt < left || this.#foundAt > left + span) setText(this.line, "");
  }

  #arrive({ sample, text }) {
    this.#foundAt = sample / this.panel.recording.sample_rate_hz;
    this.panel.show(this.#foundAt);
    announce("");
    setText(this.line, `${text}, at ${clock(this.#foundAt)}`);
  }

  #inTurn(step) {
    this.#queue = this.#queue.then(step).catch((error) => announce(whyFailed(error)));
  }
}
