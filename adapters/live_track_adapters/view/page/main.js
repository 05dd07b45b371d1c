// Asks for the newest frame whenever the last one has been drawn, so a slow page only skips more.

import { Controls } from "./controls.js";
import { news, request } from "./link.js";
import { notice, showPanels } from "./panels.js";
import { Past } from "./past.js";
import { Picture } from "./picture.js";
import { drawPlots } from "./plots.js";

const RETRY_MS = 1000;
const PLOT_PERIOD_MS = 100;

const pasts = [];
const pastAt = (at) => (pasts[at] ??= new Past());
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
let [state, position, drawing, plottedAt] = [null, 0, null, -Infinity];

const controls = new Controls((body) => send(body.do === "switch" ? { ...body, position } : body));
const picture = new Picture(pick, redraw);

async function send(body) {
  const refusal = await request(body);
  if (refusal) notice(refusal);
}

function pick(object) {
  if (state.phase !== "running") return;
  if (object) send({ do: "follow", track: object.id, position });
  else notice("Nothing is tracked there. Try another diameter, or a higher sensitivity.");
}

function stop() {
  if (state?.phase !== "ended") send({ do: "stop" });
}

function choose(at) {
  [position, plottedAt] = [at, -Infinity];
  redraw();
}

/** Resolves when it is drawn, or soon in any case: a hidden tab draws nothing. */
function redraw() {
  drawing ??= new Promise(requestAnimationFrame).then(() => {
    drawing = null;
    if (state) draw(pastAt(position));
  });
  return document.hidden ? null : Promise.race([drawing, pause(RETRY_MS)]);
}

function draw(past) {
  const boxes = [...document.querySelectorAll("#layers input")];
  showPanels(state, position, past, choose);
  controls.show(state, state.statuses[position]);
  picture.draw(past, Object.fromEntries(boxes.map((box) => [box.name, box.checked])), state);
  if (state.phase !== "running" || performance.now() > plottedAt + PLOT_PERIOD_MS) {
    plottedAt = performance.now();
    drawPlots(past, state);
  }
}

async function refresh() {
  const [past, side] = [pastAt(position), document.hidden ? 0 : picture.side];
  // After zooming in, a frame that came binned is worth fetching again.
  const coarse = past.frame?.picture.binning > 1 && side > past.side;
  const { state: newest, grey } = await news(position, coarse ? 0 : past.count, side);
  state = newest;
  if (state.frame) past.add(state.frame, grey, state);
  if (state.frame) past.side = side;
}

document.querySelector("#stop").onclick = stop;
addEventListener("keydown", (event) => event.key === "Escape" && stop(), { capture: true });
addEventListener("resize", redraw);
document.querySelector("#layers").onchange = redraw;

for (;;) {
  try {
    await refresh();
  } catch (error) {
    if (state?.phase === "ended") break;
    if (state) state.phase = "no connection";
    console.warn(error);
    redraw();
    await pause(RETRY_MS);
  }
  await redraw();
}
