// The place and the settings stand in the address, so that a reload or a bookmark comes back to them.

const REST_MS = 350; // browsers limit how often the address may change
const SCALES = { speed: 25, gain: 10 };

let written = null;
let writtenAt = -Infinity;

/** The second panel's names end in 2, and so on. */
const nameFor = (name, { channel }) => (channel ? `${name}${channel + 1}` : name);
const rounded = (value) => Number(Number(value).toFixed(4));

export function writeAddress(view) {
  if (written === null || location.hash !== written || performance.now() - writtenAt < REST_MS) return;
  const fields = [];
  for (const panel of view.panels.filter(({ recording }) => recording)) {
    const { range, selection } = panel.overview;
    const own = {
      t: view.mode !== "live" && (view.isCursorPlaced || panel.left > 0) && [panel.left + view.cursor * panel.span],
      zoom: range,
      select: selection,
      filter: panel.tiles.display.filter && [1],
      invert: panel.tiles.display.invert && [1],
    };
    for (const [name, values] of Object.entries(own)) if (values) fields.push(`${nameFor(name, panel)}=${values.map(rounded)}`);
  }
  if (view.mode !== "live" && Math.abs(view.cursor - 0.5) > 1e-4) fields.push(`cursor=${rounded(view.cursor)}`);
  for (const [name, usual] of Object.entries(SCALES)) {
    const { value } = document.getElementById(name);
    if (Number(value) !== usual) fields.push(`${name}=${value}`);
  }
  const hash = fields.length ? `#${fields.join("&")}` : "";
  if (hash === written) return;
  history.replaceState(null, "", location.pathname + hash);
  [written, writtenAt] = [hash, performance.now()];
}

/** Whatever makes no sense in the address is passed over. */
export function readAddress(view) {
  written = location.hash;
  const fields = new URLSearchParams(location.hash.slice(1));
  const numbers = (name, count) => {
    const values = fields.get(name)?.split(",").map(parseFloat);
    return values?.length === count && values.every(Number.isFinite) ? values : null;
  };
  for (const [name, usual] of Object.entries(SCALES)) {
    const select = document.getElementById(name);
    select.value = fields.get(name);
    if (!select.value) select.value = usual;
    select.onchange();
  }
  const panels = view.panels.filter(({ recording }) => recording);
  const places = panels.map((panel) => numbers(nameFor("t", panel), 1)?.[0]);
  if (places[0] !== undefined) {
    view.pause();
    view.placeCursor(numbers("cursor", 1)?.[0] ?? 0.5);
    const times = panels.map(({ duration }, index) => Math.min(Math.max(places[index] ?? places[0], 0), duration));
    panels.forEach((panel, index) => (panel.anchor = times[index] - times[0]));
    view.scrollTo(times[0] - view.cursor * view.span);
    view.placeCursor((times[0] - view.offset) / view.span);
  }
  for (const panel of panels) {
    panel.overview.restore(numbers(nameFor("zoom", panel), 2), numbers(nameFor("select", panel), 2));
    for (const name of ["filter", "invert"]) panel.setDisplay(name, fields.get(nameFor(name, panel)) === "1");
  }
}
