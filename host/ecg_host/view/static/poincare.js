import { colours, freshContext, SMALL_FONT } from "./canvas.js";

const MARGIN_PX = 44;
const EDGE_PX = 16;

/** Each interval against the one before it. A point is `[ms, the next ms, how many pairs lie there]`. */
export function drawPoincare(canvas, points) {
  const context = freshContext(canvas);
  const side = canvas.clientWidth - MARGIN_PX - EDGE_PX;
  let [low, high, most] = points.length ? [Infinity, 0, 1] : [600, 1000, 1];
  for (const [first, second, count] of points) {
    [low, high, most] = [Math.min(low, first, second), Math.max(high, first, second), Math.max(most, count)];
  }
  const step = [50, 100, 200, 500, 1000].find((ms) => Math.floor(high / ms + 1) - Math.ceil(low / ms - 1) <= 4) ?? 2000;
  [low, high] = [Math.ceil(low / step - 1) * step, Math.floor(high / step + 1) * step];
  const x = (ms) => MARGIN_PX + ((ms - low) / (high - low)) * side;
  const y = (ms) => EDGE_PX / 2 + side - (x(ms) - MARGIN_PX);
  Object.assign(context, { font: SMALL_FONT, textBaseline: "middle", fillStyle: colours.muted, strokeStyle: colours.line });
  context.beginPath();
  for (let ms = low; ms <= high; ms += step) {
    context.rect(x(low), y(ms), x(ms) - x(low), y(low) - y(ms));
    context.rect(x(ms), y(high), x(high) - x(ms), y(ms) - y(high));
    context.textAlign = "right";
    context.fillText(String(ms), MARGIN_PX - 3, y(ms));
    context.textAlign = "center";
    context.fillText(String(ms), x(ms), y(low) + 11);
  }
  context.moveTo(x(low), y(low));
  context.lineTo(x(high), y(high));
  context.stroke();
  context.fillText("interval, ms", MARGIN_PX + side / 2, y(low) + 26);
  context.save();
  context.rotate(-Math.PI / 2);
  context.fillText("next interval, ms", -y(low) + side / 2, 6);
  context.restore();
  context.fillStyle = colours.original;
  const size = points.length > 500 ? 2 : 3.5;
  for (const [first, second, count] of points) {
    context.globalAlpha = most > 1 ? 0.4 + (0.6 * Math.log(count)) / Math.log(most) : 0.8;
    context.fillRect(x(first) - size / 2, y(second) - size / 2, size, size);
  }
  context.globalAlpha = 1;
  const pairs = points.reduce((sum, point) => sum + point[2], 0);
  canvas.setAttribute("aria-label", `Poincaré plot of ${pairs} pairs of intervals between normal beats`);
}
