// What the canvases share: the theme's colours, and sharp drawing in CSS pixels.

const NAMES = "paper grid-fine grid-bold trace original marker accent caution gap muted line text page pause".split(" ");

export const FONT = "12px system-ui, sans-serif";
export const SMALL_FONT = "11px system-ui, sans-serif";
export const colours = {};

export function readColours() {
  const style = getComputedStyle(document.documentElement);
  for (const name of NAMES) colours[name] = style.getPropertyValue(`--${name}`).trim();
}

/** A cleared context whose backing store matches the canvas's size on the screen. */
export function freshContext(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const context = canvas.getContext("2d");
  context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  context.clearRect(0, 0, width, height);
  return context;
}

/** Words on a coloured label. */
export function drawTag(context, text, left, middle, colour) {
  context.fillStyle = colours[colour];
  context.beginPath();
  context.roundRect(left, middle - 10, context.measureText(text).width + 12, 20, 4);
  context.fill();
  context.fillStyle = colours.paper;
  context.fillText(text, left + 6, middle + 0.5);
}
