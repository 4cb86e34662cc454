// A panel's buttons, and what the pointer does on its paper.

import { setText } from "./format.js";
import { askForTime } from "./go_to.js";
import { onDrag } from "./pointer.js";

const ACTIONS = {
  "go-to": askForTime,
  "zoom-in": (panel) => panel.zoom(1),
  "zoom-out": (panel) => panel.zoom(-1),
  "zoom-all": (panel) => panel.showAll(),
  calipers: ({ calipers }) => calipers.toggle(),
  select: ({ overview }) => (overview.selection && !overview.isSelecting ? overview.clearSelection() : overview.toggleSelecting()),
  filter: (panel) => panel.setDisplay("filter", !panel.tiles.display.filter),
  invert: (panel) => panel.setDisplay("invert", !panel.tiles.display.invert),
};

export function connectTools(panel) {
  const { root, view, find } = panel;
  for (const button of root.querySelectorAll("[data-action]")) {
    button.onclick = () => {
      ACTIONS[button.dataset.action](panel);
      view.redraw();
    };
  }
  for (const type of ["pointerdown", "focusin"]) root.addEventListener(type, () => view.activate(panel));
  find(".legend input").onchange = () => view.redraw();
  panel.slider.oninput = () => panel.show(panel.slider.valueAsNumber);
  listenToPaper(panel);
}

export function showTools(panel) {
  const { find, root, view, paper, calipers, overview } = panel;
  const { display } = panel.tiles;
  const pressed = { calipers: Boolean(calipers.legs), ...display };
  for (const [action, isOn] of Object.entries(pressed)) find(`[data-action=${action}]`).setAttribute("aria-pressed", isOn);
  setText(find("[data-action=select]"), overview.isSelecting ? "End selection" : overview.selection ? "Deselect" : "Select");
  const changes = [display.filter && "baseline filtered", display.invert && "inverted"].filter(Boolean);
  setText(find(".altered"), changes.length ? `Display only: ${changes.join(", ")}` : "");
  paper.classList.toggle("measuring", pressed.calipers);
  root.classList.toggle("active", view.activePanel === panel);
}

function listenToPaper(panel) {
  const { paper, view, calipers, overview } = panel;
  onDrag(paper, {
    drag: (from, to, before, isNew) => {
      if (calipers.legs) return calipers.drag(from, to, isNew);
      if (!from.shiftKey || !panel.recording) return view.scrollBy((before.x - to.x) / panel.pxPerSecond);
      view.pause();
      overview.select([panel.timeAt(from.x), panel.timeAt(to.x)]);
    },
    click: (point) => {
      if (calipers.legs) calipers.click(point);
      else if (view.mode !== "live") view.placeCursor(point.x / paper.clientWidth);
    },
  });
  const onWheel = (event) => {
    const sideways = event.shiftKey ? event.deltaX || event.deltaY : event.deltaX;
    if (!event.shiftKey && Math.abs(sideways) <= Math.abs(event.deltaY)) return;
    event.preventDefault();
    view.scrollBy(sideways / panel.pxPerSecond);
  };
  paper.addEventListener("wheel", onWheel, { passive: false });
}
