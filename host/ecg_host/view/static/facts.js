// The words and figures around a panel's trace.

import { clock, duration, element, setText } from "./format.js";

const LINK_STATES = {
  connecting: "Connecting",
  streaming: "Live",
  reconnecting: "Reconnecting",
  finished: "Finished",
  file: "Recording",
  offline: "Host stopped",
};
const TOO_COARSE = "This profile is too coarse for this signal: the audit shows a large error. Record with --profile fine.";
const REASONS = { missing: "No data", lead_off: "Lead off", unclear: "No clear beats" };

export function showLink(find, { name, link }, spedUp) {
  setText(find(".name"), name);
  setText(find(".link"), spedUp && link.state === "streaming" ? "Live, sped up" : LINK_STATES[link.state]);
  find(".link").dataset.state = link.state;
  find(".backlog").hidden = !link.pending_frames;
  setText(find(".backlog"), `Catching up: ${duration(link.backlog_s)} to fetch`);
}

export function showFigures(find, recording) {
  const { audit, sample_rate_hz: rateHz, start_time: startTime } = recording;
  const started = startTime && new Date(startTime).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
  const about = [recording.file, recording.profile, `${rateHz} Hz`, `${recording.decoder} decoder`, started];
  setText(find(".about"), about.filter(Boolean).map((part) => part.replaceAll(" ", "\u00a0")).join(" · "));
  setText(find(".duration"), clock(recording.samples / rateHz));
  setText(find(".bits"), recording.bits_per_sample?.toFixed(2) ?? "–");
  setText(find(".audit"), auditText(audit, recording.unit));
  setText(find(".missing"), recording.missing_samples ? duration(recording.missing_samples / rateHz) : "None");
  setText(find(".damaged"), String(recording.damaged_frames || "None"));
  find(".legend").hidden = !recording.has_original;
}

function auditText(audit, unit) {
  if (!audit) return "–";
  const relative = audit.prdn === null ? null : `PRDN ${audit.prdn.toFixed(1)}%`;
  const absolute = unit === "mV" ? `${Math.round(audit.rms_error_uv)} µV RMS` : null;
  return [relative, absolute].filter(Boolean).join(" · ") || "–";
}

export function showWarnings(list, { link, recording, problem }, tileProblem) {
  const warnings = [
    problem,
    tileProblem,
    link.lead_off && "An electrode is off. Press it back on and check its cable.",
    recording?.audit?.too_coarse && TOO_COARSE,
    ...(recording?.notices ?? []),
  ];
  showList(list, [...new Set(warnings.filter(Boolean))], (text) => element("p", { className: "warning" }, text));
}

export function showMarkers(list, { markers, sample_rate_hz: rateHz }, onChoose) {
  showList(list, markers, ({ sample, note }) => {
    const properties = { type: "button", title: note, onclick: () => onChoose(sample / rateHz) };
    return element("li", {}, element("button", properties, element("b", {}, clock(sample / rateHz)), note || "Marker"));
  });
}

const shownItems = new WeakMap();

/** Rebuilds the list only when it differs, so that focus and scrolling survive each poll. */
function showList(list, items, build) {
  const key = JSON.stringify(items);
  if (shownItems.get(list) !== key) list.replaceChildren(...items.map(build));
  shownItems.set(list, key);
}

/** The heart rate at `sample`, or why there is none. `stale` is a reason that overrides what the tile says. */
export function showPulse(find, tile, sample, stale) {
  const covers = ([first, last]) => sample >= first && sample < last;
  const trouble = tile && Object.keys(REASONS).find((kind) => tile[kind].some(covers));
  const reason = stale || REASONS[trouble];
  const rate = reason || !tile ? null : tile.heart_rate_bpm[Math.floor((sample - tile.start) / tile.heart_rate_step)];
  setText(find(".rate"), rate ? String(Math.round(rate)) : "–");
  setText(find(".quality"), reason || (rate ? "10 s average" : tile ? "Counting beats" : "Not decoded yet"));
  find(".pulse").classList.toggle("withheld", !rate);
}
