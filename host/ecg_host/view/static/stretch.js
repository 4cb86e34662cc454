import { prepareDownload, Question, whyFailed } from "./api.js";
import { colours } from "./canvas.js";
import { clamp, clock, duration, element, setText } from "./format.js";
import { drawPoincare } from "./poincare.js";

const FIGURES = {
  beats: (count) => count.toLocaleString(),
  ventricular_beats: (count) => count.toLocaleString(),
  mean_rate_bpm: (bpm) => `${Math.round(bpm)} bpm`,
  sdnn_ms: (ms) => `${ms.toFixed(1)} ms`,
  rmssd_ms: (ms) => `${ms.toFixed(1)} ms`,
  pnn50_percent: (percent) => `${percent.toFixed(1)}%`,
};
const USUAL_S = 300;
const WITHHELD = "HRV is withheld: this stretch has too few clear, normal beats.";
const TOO_SHORT = "HRV depends on the length, and most norms are for 5 minutes or 24 hours.";

/** The figures of the stretch that is on show or selected, and saving it. */
export class Stretch {
  #answer = null;
  #plotted = {};
  #selected = "";

  constructor(panel) {
    this.panel = panel;
    this.root = panel.find(".stretch");
    this.scope = panel.find(".scope");
    this.question = new Question(panel.channel, "stretch", 300, (answer) => {
      this.#answer = answer;
      panel.dirty = true;
    });
    this.root.ontoggle = this.scope.onchange = () => (panel.dirty = true);
    this.buttons = [...this.root.querySelectorAll("[data-format]")];
    for (const button of this.buttons) button.onclick = () => this.#save(button.dataset.format);
  }

  get #samples() {
    const { panel } = this;
    const scopes = { overview: panel.overview.shown, paper: [panel.left, panel.left + panel.span], selection: panel.overview.selection };
    const [start, stop] = (scopes[this.scope.value] ?? scopes.overview).map((time) => panel.sampleAt(clamp(time, 0, panel.duration)));
    return { start, stop: Math.max(stop, start + 1) };
  }

  fetch() {
    const { revision } = this.panel.recording.survey;
    if (this.root.open && revision) this.question.keep(this.#samples, revision);
  }

  draw() {
    this.#followSelection();
    if (!this.root.open || !this.#answer) return;
    const { find, recording } = this.panel;
    const { start, stop, hrv, analysed_s: analysed, is_complete: isComplete, poincare } = this.#answer;
    const [first, last] = [start, stop].map((sample) => sample / recording.sample_rate_hz);
    setText(find(".extent"), `${clock(first)} to ${clock(last)} · ${duration(analysed)} analysed${isComplete ? "" : " so far"}`);
    for (const [name, text] of Object.entries(FIGURES)) setText(find(`.${name}`), hrv[name] === null ? "–" : text(hrv[name]));
    const caveat = hrv.sdnn_ms === null ? WITHHELD : analysed < 0.9 * USUAL_S && TOO_SHORT;
    setText(find(".caveat"), (isComplete && caveat) || "");
    if (this.#plotted.poincare !== poincare || this.#plotted.ink !== colours.original) drawPoincare(find(".poincare"), poincare);
    this.#plotted = { poincare, ink: colours.original };
  }

  /** A new selection is what the figures are wanted for. */
  #followSelection() {
    const { selection } = this.panel.overview;
    if (String(selection ?? "") === this.#selected) return;
    this.#selected = String(selection ?? "");
    this.scope.querySelector("[value=selection]").disabled = !selection;
    if (selection) [this.scope.value, this.root.open] = ["selection", true];
    else if (this.scope.value === "selection") this.scope.value = "overview";
  }

  async #save(format) {
    if (this.root.ariaBusy) return;
    const line = this.panel.find(".saved");
    const { start, stop } = this.#samples;
    this.root.ariaBusy = "true";
    line.textContent = `Writing the ${format.toUpperCase()} file…`;
    try {
      const { url, name, notices } = await prepareDownload(this.panel.channel, start, stop, format);
      element("a", { href: url, download: name }).click();
      const { filter, invert } = this.panel.tiles.display;
      const plain = filter || invert ? ["It holds the signal as recorded, neither filtered nor inverted."] : [];
      line.textContent = [`${name} is ready.`, ...plain, ...notices].join(" ");
    } catch (error) {
      line.textContent = `Not saved. ${whyFailed(error)}`;
    }
    this.root.ariaBusy = null;
  }
}
