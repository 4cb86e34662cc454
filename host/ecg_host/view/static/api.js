// The page asks and the host answers. Nothing is pushed, so a stalled page costs the host nothing.

const RETRY_MS = 1000;

async function request(path, options) {
  const response = await fetch(`api/${path}`, options);
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

const post = (path, body) =>
  request(path, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });

export const fetchState = () => request("state", { signal: AbortSignal.timeout(10_000) });
export const fetchTile = (channel, index) => request(`channels/${channel}/tiles/${index}`);
export const ask = (channel, route, query) => request(`channels/${channel}/${route}?${new URLSearchParams(query)}`);
export const saveMarker = (channel, sample, note) => post(`channels/${channel}/markers`, { sample, note });
export const editMarker = (channel, old, replacement) => post(`channels/${channel}/marker-edits`, { old, new: replacement });
export const prepareDownload = (channel, start, stop, format) => post(`channels/${channel}/downloads`, { start, stop, format });

export const whyFailed = (error) => (error instanceof TypeError ? "ecg-host is no longer running." : error.message);

/** Keeps the answer to a question that keeps changing, with one request at a time and `restMs` between them. */
export class Question {
  #asked = null;
  #freeAt = 0;

  constructor(channel, route, restMs, onAnswer) {
    Object.assign(this, { channel, route, restMs, onAnswer });
  }

  /** Called for every frame of the screen. `revision` changes when the same query would get another answer. */
  async keep(query, revision) {
    const key = JSON.stringify([query, revision]);
    if (key === this.#asked || performance.now() < this.#freeAt) return;
    [this.#asked, this.#freeAt] = [key, Infinity];
    const answer = await ask(this.channel, this.route, query).catch(() => null);
    this.#freeAt = performance.now() + (answer ? this.restMs : RETRY_MS);
    if (answer) this.onAnswer(answer);
    else this.#asked = null;
  }
}
