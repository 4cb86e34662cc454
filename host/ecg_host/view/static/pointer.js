const DRAG_PX = 4;

/** Tell clicks from drags on `canvas`. `drag` gets where it began, where it is, where it last was, and whether it is new. */
export function onDrag(canvas, { click, drag }) {
  let [from, before] = [null, null];
  const pointOf = ({ clientX, clientY, shiftKey }) => {
    const { left, top } = canvas.getBoundingClientRect();
    return { x: clientX - left, y: clientY - top, shiftKey };
  };
  canvas.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    [from, before] = [pointOf(event), null];
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("pointermove", (event) => {
    const to = pointOf(event);
    if (!from || (!before && Math.hypot(to.x - from.x, to.y - from.y) < DRAG_PX)) return;
    drag(from, to, before ?? from, !before);
    before = to;
  });
  canvas.addEventListener("pointerup", () => {
    if (from && !before) click(from);
    from = null;
  });
  canvas.addEventListener("pointercancel", () => (from = null));
}
