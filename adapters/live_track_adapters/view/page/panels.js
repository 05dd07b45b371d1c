// The words on the page. Whatever comes from the run is set as text, never as markup.

import { figure } from "./canvas.js";
import { setText } from "./controls.js";

const NOTICE_MS = 5000;
const $ = (selector) => document.querySelector(selector);
const make = (tag, textContent = "") => Object.assign(document.createElement(tag), { textContent });

let noticeTimer;
const shown = {};
$("#ending button").onclick = () => ($("#ending").hidden = true);

export function notice(text) {
  Object.assign($("#notice"), { textContent: text, hidden: false });
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => ($("#notice").hidden = true), NOTICE_MS);
}

export function showPanels(state, position, past, choose) {
  const { phase, title, warnings, ending, comparison } = state;
  const status = phase === "running" ? state.statuses[position] : ending?.error ? "fault" : phase;
  say($("#status"), status, toneOf(status));
  setText($("#title"), title);
  setText($("title"), `${status} · live-track`);
  showLight(state, past.frame);
  showPositions(state, position, choose);
  $("#stop").disabled = phase === "ended";
  $("#hint").hidden = phase !== "running" || state.controls.obstacles.follow !== null;
  $("#waiting").hidden = past.frame !== null;
  const compiling = "Getting ready, with the light off. A first ever run compiles for up to 40 s.";
  setText($("#waiting"), { starting: compiling, running: "Waiting for a frame" }[phase] ?? "No frame");
  setText($("#facts"), past.frame ? facts(past, state.timed) : "");
  if (changed("warnings", warnings)) {
    $("#warnings").replaceChildren(...warnings.map((text) => make("li", text)).reverse());
  }
  if (changed("ending", [ending, comparison]) && ending) showEnding(state);
}

function changed(name, value) {
  const before = shown[name];
  shown[name] = JSON.stringify(value);
  return shown[name] !== before;
}

function say(element, text, tone) {
  setText(element, text);
  if (tone) element.dataset.tone = tone;
  else delete element.dataset.tone;
}

function toneOf(status) {
  if (status.startsWith("following")) return "good";
  if (["fault", "no connection", "target gone"].includes(status)) return "bad";
  if (["ended", "starting", "not yet visited"].includes(status)) return null;
  return status === "tracking" ? "plain" : "warm";
}

/** It says "off" only once the run has said so, and never after a fault. */
function showLight({ phase, devices, ending, shuttered }, frame) {
  const light = $("#light");
  light.hidden = !devices.includes("light");
  if (phase === "no connection") return say(light, "Light unknown", "bad");
  if (ending?.error) return say(light, "Check the light", "bad");
  if (phase === "starting" || phase === "ended") return say(light, "Light off");
  const share = frame?.light_share < 1 ? ` at ${Math.round(100 * frame.light_share)}%` : " on";
  return say(light, `Light${share}${shuttered ? " for each exposure" : ""}${frame?.mask ? ", masked" : ""}`, "warm");
}

function showPositions({ positions, statuses }, position, choose) {
  $("#positions").hidden = positions.length < 2;
  const list = $("#positions div");
  for (const [at, name] of positions.entries()) {
    if (!list.children[at]) {
      list.append(Object.assign(make("button"), { onclick: () => choose(at), title: name }));
      list.lastChild.append(make("span", name), make("small"));
    }
    list.children[at].setAttribute("aria-pressed", at === position);
    say(list.children[at].lastChild, statuses[at], toneOf(statuses[at]));
  }
}

function facts({ frame, rows }, timed) {
  const { index, tracked, shape, channel, picture } = frame;
  const recent = rows.slice(-50);
  const interval = (recent.at(-1).time - recent[0].time) / (recent.length - 1);
  const pace = interval > 1 ? `every ${figure(interval)} s` : `${figure(1 / interval, 2)} fps`;
  const parts = [
    `Frame ${index}`,
    timed && interval > 0 && pace,
    `${tracked} ${tracked === 1 ? "object" : "objects"}`,
    channel,
    shape.length === 3 && `${shape[0]} slices, projected`,
    `contrast ${picture.levels.map((level) => figure(level)).join("–")}`,
  ];
  return parts.filter(Boolean).join("  ·  ");
}

function showEnding({ ending, comparison, devices }) {
  const done = [devices.includes("xy") && "The stage is halted.", devices.includes("light") && "The light is off."];
  const heading = ending.error ? "The run ended with a fault" : "The run has ended";
  $("#ending").hidden = false;
  $("#ending h2").style.setProperty("--tone", ending.error ? "#ff7b82" : "inherit");
  setText($("#ending h2"), heading);
  setText($("#ending p"), ending.error ?? done.filter(Boolean).join(" "));
  setText($("#ending pre"), ending.text);
  const rows = comparison?.length === 0 ? [["Measuring plain re-centring on the same scene…"]] : comparison;
  $("#ending table").replaceChildren(
    ...(rows ?? []).map((cells, at) => {
      const row = make("tr");
      row.append(...cells.map((text) => make(at ? "td" : "th", text)));
      return row;
    }),
  );
}
