// The page asks and the host answers. Nothing is pushed, so a stalled page costs the host nothing.

async function request(path, options) {
  const response = await fetch(`api/${path}`, options);
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

export const fetchState = () => request("state", { signal: AbortSignal.timeout(10_000) });

export const fetchTile = (channel, index) => request(`channels/${channel}/tiles/${index}`);

export const saveMarker = (channel, sample, note) =>
  request(`channels/${channel}/markers`, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify({ sample, note }),
  });
