// Talks to the run. Addresses are relative, so each carries the token in the page's own.

/** The run's state, and a frame if there is one after the first `after`. It waits a little. */
export async function news(position, after, side) {
  const response = await fetch(`news?${new URLSearchParams({ position, after, side })}`);
  if (!response.ok) throw new Error(await response.text());
  const bytes = new Uint8Array(await response.arrayBuffer());
  const end = bytes.indexOf(10);
  const state = JSON.parse(new TextDecoder().decode(bytes.subarray(0, end)));
  return { state, grey: bytes.subarray(end + 1) };
}

/** Resolves to null, or to the reason why the request was not carried out. */
export async function request(body) {
  try {
    const options = { method: "POST", body: JSON.stringify(body), priority: "high" };
    const response = await fetch("request", options);
    return response.ok ? null : await response.text();
  } catch {
    return "The run does not answer. If it is still going, press Ctrl-C in its terminal.";
  }
}
