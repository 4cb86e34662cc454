// The words and figures around a panel's trace.

import { clock, duration, element, setText } from "./format.js";

const LINK_STATES = {
  connecting: "Connecting",
  streaming: "Live",
  reconnecting: "Reconnecting",
  finished: "Finished",
  file: "Finished",
  offline: "No connection",
};
const TOO_COARSE = "This profile is too coarse for this signal: the audit shows a large error. Record with --profile fine.";
const REASONS = { missing: "No data", lead_off: "Lead off", unclear: "No clear beats" };

export function showLink(find, { name, link, recording }, spedUp) {
  const isCutShort = link.state === "file" && !recording?.finished;
  setText(find(".name"), name);
  setText(find(".link"), spedUp && link.state === "streaming" ? "Live, sped up" : isCutShort ? "Unfinished" : LINK_STATES[link.state]);
  find(".link").dataset.state = link.state;
  find(".backlog").hidden = !link.pending_frames;
  setText(find(".backlog"), `Catching up: ${duration(link.backlog_s)} to fetch`);
}

export function showFigures(find, recording, calendar) {
  const { audit, samples, restarts, survey, sample_rate_hz: rateHz, is_signal_file: isSignalFile } = recording;
  const started = calendar.day(0) && `${calendar.day(0)}, ${calendar.timeOfDay(0).slice(0, 5)}`;
  const coding = isSignalFile ? [] : [recording.profile, `${recording.decoder} decoder`];
  const about = [recording.file, `${Number(rateHz.toFixed(3))} Hz`, ...coding, started];
  setText(find(".about"), about.filter(Boolean).map((part) => part.replaceAll(" ", "\u00a0")).join(" · "));
  setText(find(".duration"), clock(samples / rateHz));
  setText(find(".progress"), survey.share < 1 ? `Finding beats: ${Math.floor(100 * survey.share)}%` : "");
  const figures = {
    bits: !isSignalFile && (recording.bits_per_sample?.toFixed(2) ?? "–"),
    audit: !isSignalFile && (recording.is_exact ? "Lossless" : (audit?.text ?? "–")),
    missing: gapsText(recording),
    late: recording.late_samples > 0 && `${percent(recording.late_samples / samples)} of samples`,
    restarts: restarts.length > 0 && `${restarts.length} (${restarts.length > 1 ? "last: " : ""}${restarts.at(-1).cause})`,
    damaged: !isSignalFile && String(recording.damaged_frames || "None"),
    battery: recording.battery_mv && `${(recording.battery_mv / 1000).toFixed(2)} V`,
  };
  for (const [name, text] of Object.entries(figures)) {
    setText(find(`.${name}`), text || "");
    find(`.${name}`).parentElement.hidden = !text;
  }
  find(".legend").hidden = !recording.has_original;
}

const percent = (share) => (share < 1e-4 ? "under 0.01%" : `${Number((100 * share).toPrecision(2))}%`);

function gapsText({ outages, outage_samples: samples, unmeasured_gaps: unmeasured, sample_rate_hz: rateHz }) {
  const measured = outages > 0 && `${duration(samples / rateHz)}${outages > 1 ? ` in ${outages} gaps` : ""}`;
  const unknown = unmeasured.length > 0 && `${unmeasured.length} ${unmeasured.length > 1 ? "gaps" : "gap"} of unknown length`;
  return [measured, unknown].filter(Boolean).join(", and ") || "None";
}

const toldHints = new WeakMap();

/** A hint appears once, when it arises, and stays until it is dismissed. */
export function showHints(list, hints) {
  if (!toldHints.has(list)) toldHints.set(list, new Set());
  for (const { kind, message } of hints.filter((hint) => !toldHints.get(list).has(hint.kind))) {
    toldHints.get(list).add(kind);
    const dismiss = element("button", { type: "button", onclick: () => dismiss.parentElement.remove() }, "Dismiss");
    list.append(element("p", { className: "warning" }, element("span", {}, message), dismiss));
  }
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

/** Without `onEdit` the markers can only be gone to. */
export function showMarkers(list, { markers, sample_rate_hz: rateHz }, onChoose, onEdit) {
  showList(list, markers.map((marker) => [marker, Boolean(onEdit)]), ([marker]) => {
    const [time, { note }] = [marker.sample / rateHz, marker];
    const go = { type: "button", title: note, onclick: () => onChoose(time) };
    const edit = { type: "button", className: "edit", ariaLabel: `Edit the marker at ${clock(time)}`, onclick: () => onEdit(marker) };
    const buttons = [element("button", go, element("b", {}, clock(time)), note || "Marker"), onEdit && element("button", edit, "Edit")];
    return element("li", {}, ...buttons.filter(Boolean));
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
