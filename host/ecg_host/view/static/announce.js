const line = document.getElementById("announcement");
let timer;

/** Say something for a moment, on the screen and to a screen reader. */
export function announce(text) {
  line.textContent = text;
  clearTimeout(timer);
  timer = setTimeout(() => (line.textContent = ""), 2500 + 30 * text.length);
}
