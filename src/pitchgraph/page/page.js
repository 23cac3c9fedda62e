// Draws the lanes of a run with Plotly and plays its sounds. document.py writes the data that this reads.
// Names come from users, so they reach the page only as text content, and are never handed to Plotly.
(() => {
"use strict";

const LANES = {
  pitch: { title: "Pitch (Hz)" },
  confidence: { title: "Confidence", range: [-0.05, 1.05], text: (value) => value.toFixed(3) },
  change: { title: "Change by each refiner (cents)", least: 1, text: (value) => `${signed(value, 2)} cents` },
  slope: { title: "Slope (octaves a second)", least: 0.5, text: (value) => `${signed(value, 2)} octaves/s` },
  onsets: { title: "Onset strength", range: [-0.05, 1.05], text: (value) => value.toFixed(3) },
  warp: { title: "Pace of warped time", least: 1, text: (value) => value.toFixed(4) },
};
const RESULT_COLOUR = "#d6331f";
const COLOURS = ["#1668c7", "#0f8a5f", "#8e44ad", "#c77700", "#008b9e", "#c2307f", "#6b7d00", "#7a5230"];
const NOTE_NAMES = ["C", "C♯", "D", "D♯", "E", "F", "F♯", "G", "G♯", "A", "A♯", "B"];
const MARGIN_PX = { l: 46, r: 8, t: 4, b: 22 };
// Semitones to show below and above the curves. The first choice takes in the third harmonic.
const MARGINS = { harmonics: [7, 21], pitch: [1, 1], all: null };
const SHORTEST_VIEW_SECONDS = 0.02;
const MOST_DOTS = 3000; // Each dot is an element of its own, and more of them make zooming slow.
const PX_PER_MARKED_FRAME = 7; // Frames this far apart are drawn as dots on their line.

// ---- Data

const byId = (id) => document.getElementById(id);
function bytes(base64) {
  const text = atob(base64), array = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) array[i] = text.charCodeAt(i);
  return array;
}
const unpacked = (_, value) => (value?.float32 === undefined ? value : new Float32Array(bytes(value.float32).buffer));
const [run, nodes, clocks, curves, spectrograms, sounds] = ["run", "nodes", "clocks", "curves", "spectrograms", "sounds"]
  .map((name) => JSON.parse(byId(`data-${name}`).textContent, unpacked));

/** How many of the rising values are at most `limit`. */
function countUpTo(values, limit) {
  let low = 0, high = values.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (values[middle] <= limit) low = middle + 1; else high = middle;
  }
  return low;
}

/** Converts seconds between "time" (the input's) and "warped" (those of the named clock). */
function convert(seconds, name, from, to) {
  const clock = clocks.find((candidate) => candidate.name === name);
  const [before, after] = from === "time" ? [run.start, 0] : [0, run.start]; // Every clock counts from the run's start.
  seconds -= before;
  if (!clock) return seconds + after;
  const [xs, ys] = [clock[from], clock[to]], i = clamp(countUpTo(xs, seconds), 1, xs.length - 1);
  return after + ys[i - 1] + (ys[i] - ys[i - 1]) * ((seconds - xs[i - 1]) / (xs[i] - xs[i - 1] || 1));
}

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const toSemitones = (hertz) => 69 + 12 * Math.log2(hertz / 440);
const toHertz = (semitones) => 440 * 2 ** ((semitones - 69) / 12);
const signed = (value, digits) => (value < 0 ? "−" : "+") + Math.abs(value).toFixed(digits);
const labelled = (stream) => stream.name + (stream.clock ? " (warped)" : "");

function pitchText(semitones) {
  const note = Math.round(semitones), name = NOTE_NAMES[((note % 12) + 12) % 12] + (Math.floor(note / 12) - 1);
  return `${toHertz(semitones).toFixed(2)} Hz, ${name} ${signed(Math.round(100 * (semitones - note)), 0)} cents`;
}

const colouredNames = [...new Set([...curves].sort((a, b) => b.shown - a.shown).filter((c) => !c.result).map((c) => c.name))];
for (const curve of curves) {
  const frameTime = (_, i) => Math.floor(i / (curve.per_frame ?? 1)) * curve.stride * curve.hop;
  const inInputTime = (times) => Float64Array.from(times, (time) => convert(time, curve.clock, "warped", "time"));
  curve.x = inInputTime(curve.x ?? Float64Array.from(curve.y, frameTime));
  if (curve.end) curve.end = inInputTime(curve.end);
  if (curve.lane === "pitch") curve.y = Float64Array.from(curve.y, toSemitones);
  curve.colour = curve.result ? RESULT_COLOUR : COLOURS[colouredNames.indexOf(curve.name) % COLOURS.length];
  curve.label = labelled(curve) + (curve.style === "guess" ? ", unvoiced guess" : "");
}

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function tell(sentence) {
  Object.assign(byId("notice"), { hidden: false }).append(`${sentence} `);
}

// ---- Lanes

const view = { start: run.start, end: run.end, position: run.start, node: null, spectrogram: spectrograms[0], margins: MARGINS.harmonics };

function addSwitch(parent, text, checked, change) {
  const label = add(parent, "label", { className: "switch" });
  const box = add(label, "input", { type: "checkbox", checked, onchange: () => { change(box.checked); draw(); } });
  label.append(text);
  return box;
}

function makeLane(name) {
  const section = byId("lanes").appendChild(byId("lane-template").content.firstElementChild.cloneNode(true));
  const part = (selector) => section.querySelector(selector);
  const lane = { ...LANES[name], name, curves: curves.filter((curve) => curve.lane === name), box: part("input") };
  for (const key of ["frame", "plot", "playhead", "cursor"]) lane[key] = part(`.${key}`);
  section.dataset.lane = name;
  part(".title span").textContent = lane.title;
  lane.box.checked = name === "pitch" || lane.curves.some((curve) => curve.shown);
  if (!lane.box.checked) lane.curves.forEach((curve) => (curve.shown = true));
  lane.box.onchange = draw;
  for (const curve of lane.curves) {
    curve.box = addSwitch(part(".switches"), curve.label, curve.shown, (on) => (lane.box.checked ||= on));
    curve.box.parentElement.style.setProperty("--colour", curve.colour);
  }
  if (name === "pitch" && spectrograms.length) {
    const choose = () => { view.spectrogram = spectrograms[menu.selectedIndex]; draw(); };
    const menu = add(part(".switches"), "select", { id: "spectrogram", ariaLabel: "Spectrogram", onchange: choose });
    for (const picture of spectrograms) menu.add(new Option(`Spectrogram of ${labelled(picture)}`));
    menu.add(new Option("No spectrogram"));
  }
  if (name === "pitch") {
    const choose = () => { view.margins = MARGINS[menu.value]; draw(); };
    const menu = add(part(".switches"), "select", { id: "frequencies", ariaLabel: "Frequency range", onchange: choose });
    menu.append(new Option("Pitch and harmonics", "harmonics"), new Option("Pitch only", "pitch"), new Option("All frequencies", "all"));
  }
  listenToPointer(lane);
  return lane;
}

const shownCurves = (lane) => lane.curves.filter((curve) => curve.box.checked);
const plotWidth = (lane) => lane.frame.clientWidth - MARGIN_PX.l - MARGIN_PX.r;

/** The indices of a curve's points in view, with one more on each side. */
function inView(curve) {
  return [Math.max(countUpTo(curve.x, view.start) - 1, 0), Math.min(countUpTo(curve.x, view.end) + 1, curve.x.length)];
}

function trace(curve, lane) {
  const [first, stop] = inView(curve), color = curve.colour;
  const isDimmed = lane.curves.some((other) => other.node === view.node) && curve.node !== view.node;
  const common = { type: "scatter", opacity: isDimmed ? 0.35 : 1, hoverinfo: "skip" };
  const drawn = Array.from({ length: stop - first }, (_, i) => first + i).filter((i) => !Number.isNaN(curve.y[i]));
  if (curve.style === "notes") {
    const x = drawn.flatMap((i) => [curve.x[i], curve.end[i], null]), y = drawn.flatMap((i) => [curve.y[i], curve.y[i], null]);
    return { ...common, x, y, mode: "lines", line: { color: `${color}99`, width: 9 } };
  }
  if (curve.style !== "line") {
    const every = Math.ceil(drawn.length / MOST_DOTS);
    const dots = drawn.filter((i) => Math.floor(i / (curve.per_frame ?? 1)) % every === 0);
    const opacity = curve.confidence ? dots.map((i) => 0.15 + 0.85 * clamp(curve.confidence[i], 0, 1)) : 0.7;
    const marker = { color, opacity, size: 4, symbol: curve.confidence ? "circle" : "circle-open", line: { width: 0 } };
    return { ...common, x: dots.map((i) => curve.x[i]), y: dots.map((i) => curve.y[i]), mode: "markers", marker };
  }
  const mode = plotWidth(lane) / (stop - first) >= PX_PER_MARKED_FRAME ? "lines+markers" : "lines";
  const line = { color, width: curve.result && lane.name === "pitch" ? 2 : 1.3 };
  return { ...common, x: curve.x.slice(first, stop), y: curve.y.slice(first, stop), mode, line, marker: { color, size: 4 } };
}

/** The lowest and the highest value in view. Candidates count only when nothing else is drawn. */
function extent(lane) {
  const shown = shownCurves(lane), lines = shown.filter((curve) => curve.style !== "candidates");
  let low = Infinity, high = -Infinity;
  for (const curve of lines.length ? lines : shown) {
    for (const value of curve.y.subarray(...inView(curve))) {
      if (value < low) low = value;
      if (value > high) high = value;
    }
  }
  return [low, high];
}

function verticalAxis(lane) {
  if (lane.range) return { range: lane.range, tickvals: [0, 0.5, 1] };
  const [low, high] = extent(lane);
  if (lane.name !== "pitch") {
    const top = 1.08 * Math.max(lane.least, high, -low);
    return { range: [lane.name === "warp" ? 0 : -top, top], zeroline: true, zerolinecolor: "#c3cad4", nticks: 5 };
  }
  const picture = view.spectrogram ?? { low: 50, high: 1100 }, whole = [picture.low, picture.high].map(toSemitones);
  let range = whole;
  if (view.margins && low <= high) {
    const showsCandidates = shownCurves(lane).some((curve) => curve.style === "candidates");
    const [below, above] = view.margins.map((margin) => Math.max(margin, showsCandidates ? 13 : 0)); // Octave errors count.
    range = [clamp(whole[0], low - below, low - 1), clamp(whole[1], high + 1, high + above)];
  }
  // Ticks lie evenly on the logarithmic axis, each moved to a round number of Hz.
  const spacing = (range[1] - range[0]) / 8;
  const ticks = new Set(Array.from({ length: 8 }, (_, i) => {
    const at = range[0] + (i + 0.5) * spacing, gap = toHertz(at + spacing / 2) - toHertz(at - spacing / 2);
    const unit = [1000, 500, 100, 50, 10, 5].find((round) => round <= gap) ?? 1;
    return unit * Math.round(toHertz(at) / unit);
  }));
  return { range, tickvals: [...ticks].map(toSemitones), ticktext: [...ticks].map(String), showgrid: !view.spectrogram };
}

function images(lane) {
  if (lane.name !== "pitch" || !view.spectrogram) return [];
  const [bottom, top] = [view.spectrogram.low, view.spectrogram.high].map(toSemitones);
  const place = { xref: "x", yref: "y", x: run.start, y: top, sizex: run.duration, sizey: top - bottom };
  return [{ source: view.spectrogram.image, ...place, sizing: "stretch", layer: "below" }];
}

function draw() {
  const axis = { zeroline: false, showline: true, mirror: true, linecolor: "#c3cad4", gridcolor: "#eceff3", ticks: "outside", ticklen: 3 };
  const layer = (curve) => (curve.style === "line" ? 1 + curve.result + 2 * (curve.node === view.node) : 0);
  for (const lane of lanes) {
    lane.frame.hidden = !lane.box.checked;
    if (lane.frame.hidden) continue;
    const pictures = images(lane), yaxis = { ...axis, fixedrange: true, ...verticalAxis(lane) };
    const xaxis = { ...axis, range: [view.start, view.end], ticksuffix: " s", exponentformat: "none", showgrid: !pictures.length };
    const traces = shownCurves(lane).sort((a, b) => layer(a) - layer(b)).map((curve) => trace(curve, lane));
    const layout = {
      width: lane.frame.clientWidth, height: lane.plot.clientHeight, margin: MARGIN_PX, xaxis, yaxis, images: pictures,
      showlegend: false, hovermode: false, font: { family: "system-ui, sans-serif", size: 11, color: "#5b6675" },
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // A finger must be free to scroll the page.
    };
    Plotly.react(lane.plot, traces, layout, { displayModeBar: false, doubleClick: false, showTips: false });
    const followDrag = (changes) => "xaxis.range[0]" in changes && show(...lane.plot.layout.xaxis.range);
    if (!lane.yRange) lane.plot.on("plotly_relayout", followDrag);
    lane.yRange = yaxis.range;
  }
  placePlayhead();
}

function show(start, end) {
  const span = Math.min(Math.max(end - start, SHORTEST_VIEW_SECONDS), run.duration);
  view.start = clamp(start, run.start, run.end - span);
  view.end = view.start + span;
  cancelAnimationFrame(view.pending);
  view.pending = requestAnimationFrame(draw);
}

function zoom(factor, around) {
  const seesPlayhead = view.position > view.start && view.position < view.end;
  around ??= seesPlayhead ? view.position : (view.start + view.end) / 2;
  show(around - (around - view.start) * factor, around + (view.end - around) * factor);
}

function move(spans) {
  const seconds = spans * (view.end - view.start);
  show(view.start + seconds, view.end + seconds);
}

function placeLine(lane, line, time) {
  line.hidden = !(time >= view.start && time <= view.end);
  line.style.left = `${MARGIN_PX.l + (plotWidth(lane) * (time - view.start)) / (view.end - view.start)}px`;
}

// ---- Pointer

function listenToPointer(lane) {
  const { frame } = lane;
  const timeAt = (event) => {
    const share = (event.clientX - frame.getBoundingClientRect().left - MARGIN_PX.l) / plotWidth(lane);
    return view.start + clamp(share, 0, 1) * (view.end - view.start);
  };
  frame.onpointermove = (event) => showReadout(lane, event, timeAt(event));
  frame.onpointerleave = () => {
    byId("readout").hidden = true;
    for (const other of lanes) other.cursor.hidden = true;
  };
  // Plotly covers the page while a button is down, so the lane gets neither the release nor a click event.
  frame.addEventListener("pointerdown", (down) => {
    const time = timeAt(down), isStill = (up) => Math.hypot(up.clientX - down.clientX, up.clientY - down.clientY) < 4;
    document.onpointerup = (up) => {
      if (down.button === 0 && isStill(up)) seek(time);
      document.onpointerup = null;
    };
  }, true);
  frame.addEventListener("mousedown", (event) => event.detail === 2 && show(run.start, run.end), true);
  frame.addEventListener("wheel", (event) => {
    if (event.ctrlKey) zoom(Math.exp(clamp(event.deltaY, -40, 40) / 100), timeAt(event));
    else if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) move(event.deltaX / plotWidth(lane));
    else return;
    event.preventDefault();
  }, { passive: false });
}

function valueText(curve, time) {
  const before = countUpTo(curve.x, time) - 1;
  if (curve.style === "notes") return time < curve.end[before] ? pitchText(curve.y[before]) : "rest";
  const i = before < 0 || curve.x[before + 1] - time < time - curve.x[before] ? before + 1 : before;
  if (curve.style === "candidates") {
    const frame = Array.from({ length: curve.per_frame }, (_, rank) => i - (i % curve.per_frame) + rank);
    const used = frame.filter((k) => !Number.isNaN(curve.y[k]));
    return used.map((k) => `\n${pitchText(curve.y[k])}, confidence ${curve.confidence[k].toFixed(2)}`).join("") || "none";
  }
  if (Number.isNaN(curve.y[i])) return curve.style === "guess" ? "none" : "unvoiced";
  return (LANES[curve.lane].text ?? pitchText)(curve.y[i]);
}

function showReadout(lane, event, time) {
  if (!lane.yRange) return;
  const readout = byId("readout"), box = lane.frame.getBoundingClientRect(), [bottom, top] = lane.yRange;
  const depth = clamp((event.clientY - box.top - MARGIN_PX.t) / (box.height - MARGIN_PX.t - MARGIN_PX.b), 0, 1);
  const row = (name, text, colour) => {
    const line = add(readout, "div");
    add(line, "b", { textContent: name }).style.color = colour;
    line.append(text);
  };
  readout.replaceChildren();
  row(`${time.toFixed(3)} s`, lane.name === "pitch" ? `pointer at ${pitchText(top - depth * (top - bottom))}` : "", "");
  for (const curve of shownCurves(lane)) row(curve.label, valueText(curve, time), curve.colour);
  readout.hidden = false;
  const beside = (at, size, room) => `${Math.max(at + 16 + size < room ? at + 16 : at - 16 - size, 4)}px`;
  readout.style.left = beside(event.clientX, readout.offsetWidth, innerWidth);
  readout.style.top = beside(event.clientY, readout.offsetHeight, innerHeight);
  for (const other of lanes) placeLine(other, other.cursor, time);
}

// ---- Sound

/** What the menu offers. The first sound of a mix leads the playhead. */
const mixes = sounds.flatMap((sound) => {
  const name = { input: "Input", tone: `${sound.result ? "Result" : sound.name} as a tone` }[sound.role];
  const alone = { label: name ?? `Audio of ${labelled(sound)}`, parts: [sound] }, [main] = sounds;
  if (sound.role !== "tone" || main === sound || main.clock !== sound.clock) return [alone];
  return [alone, { label: `${name} over ${main.role === "input" ? "the input" : main.name}`, parts: [main, sound] }];
});
let playing = [];

function player(sound) {
  if (!sound.element) {
    const file = new Blob([bytes(byId(`sound-${sounds.indexOf(sound)}`).textContent)], { type: `audio/${sound.format}` });
    sound.element = add(document.body, "audio", { src: URL.createObjectURL(file) });
  }
  return sound.element;
}

function play() {
  pause();
  if (view.position >= run.end - 0.01) view.position = run.start;
  const parts = (playing = [...mixes[byId("sound").selectedIndex].parts]);
  for (const sound of parts) {
    const audio = player(sound);
    Object.assign(audio, { volume: parts.length > 1 ? 0.7 : 1, currentTime: convert(view.position, sound.clock, "time", "warped") });
    audio.play().catch((error) => {
      if (error.name === "AbortError") return; // A pause came before the sound had started.
      pause();
      tell(`This browser could not play the sound (${error.message}).`);
    });
  }
  byId("play").textContent = "Pause";
  const follow = () => {
    if (playing !== parts) return;
    const [{ element, clock, cut_at }] = parts, wasInView = view.position <= view.end;
    view.position = Math.min(convert(element.currentTime, clock, "warped", "time"), run.end);
    if (wasInView && view.position > view.end) move(1);
    if (element.ended) {
      pause();
      if (cut_at === null) view.position = run.end;
    }
    placePlayhead();
    requestAnimationFrame(follow);
  };
  requestAnimationFrame(follow);
}

function pause() {
  for (const sound of playing) sound.element.pause();
  playing = [];
  byId("play").textContent = "Play";
}

function seek(time) {
  view.position = time;
  if (time < view.start || time > view.end) move((time - view.start) / (view.end - view.start) - 0.5);
  if (playing.length) (time < run.end - 0.01 ? play : pause)();
  placePlayhead();
}

function placePlayhead() {
  for (const lane of lanes) placeLine(lane, lane.playhead, view.position);
  byId("position").value = `${view.position.toFixed(2)} s`;
  byId("seek").value = view.position;
}

function changeSound() {
  if (playing.length) play();
}

// ---- Graph

function chooseNode(name) {
  view.node = view.node === name ? null : name;
  view.undoChoice?.();
  const own = curves.filter((curve) => curve.node === view.node && curve.style !== "guess");
  const boxes = [...own.map((curve) => curve.box), ...lanes.filter((l) => own.some((c) => c.lane === l.name)).map((l) => l.box)];
  const switchedOn = boxes.filter((box) => !box.checked);
  for (const box of switchedOn) box.checked = true;
  view.undoChoice = () => switchedOn.forEach((box) => (box.checked = false));

  // A curve in warped time fits only the spectrogram of the warped audio.
  const picture = spectrograms.findIndex(({ node, clock }) => node === view.node || (clock && clock === own[0]?.clock));
  if (picture >= 0 || view.chosePicture) {
    view.spectrogram = spectrograms[(byId("spectrogram").selectedIndex = Math.max(picture, 0))];
  }
  view.chosePicture = picture >= 0;
  const mix = mixes.findIndex(({ parts }) => parts.length === 1 && parts[0].node === view.node);
  if (mix >= 0) {
    byId("sound").selectedIndex = mix;
    changeSound();
  }
  for (const group of nodeGroups) group.setAttribute("aria-pressed", group.dataset.node === view.node);
  describe(nodes.find((node) => node.name === view.node), own.length > 0 || picture >= 0);
  draw();
  if (byId("lanes").getBoundingClientRect().bottom < innerHeight / 2) byId("lanes").scrollIntoView(); // On a narrow screen.
  else nodeGroups.find((group) => group.dataset.node === view.node)?.scrollIntoView({ block: "nearest" });
}

function describe(node, isDrawn) {
  const details = byId("details");
  details.replaceChildren();
  details.hidden = !node;
  if (!node) return;
  add(details, "h2", { textContent: `${node.name} (${node.type})` });
  add(details, "p", { textContent: node.summary });
  const undrawn = isDrawn || !node.kinds.length ? "" : ` The page does not draw its output (${node.kinds.join(", ")}).`;
  add(details, "p", { textContent: `Look-ahead: ${node.lookahead}. Latency from the input: ${node.latency}.${undrawn}` });
  const list = add(details, "dl");
  for (const { name, value, help } of node.settings) {
    add(list, "dt", { textContent: `${name}: ${value}` });
    add(list, "dd", { textContent: help.replaceAll("`", "") });
  }
}

// ---- Start

const hasLane = (name) => curves.some((curve) => curve.lane === name) || (name === "pitch" && spectrograms.length > 0);
const lanes = Object.keys(LANES).filter(hasLane).map(makeLane);
const nodeGroups = [...document.querySelectorAll("[data-node]")];
for (const group of nodeGroups) {
  Object.assign(group, { role: "button", tabIndex: 0, ariaPressed: "false", onclick: () => chooseNode(group.dataset.node) });
  group.onkeydown = (event) => event.key === "Enter" && group.onclick();
}
run.notices.forEach(tell);
for (const mix of mixes) byId("sound").add(new Option(mix.label));
byId("controls").hidden = byId("view").hidden = !lanes.length;
byId("transport").hidden = !mixes.length;
byId("sound").onchange = changeSound;
byId("play").onclick = () => (playing.length ? pause() : play());
Object.assign(byId("seek"), { min: run.start, max: run.end, oninput: (event) => seek(event.target.valueAsNumber) });
byId("zoom-in").onclick = () => zoom(0.5);
byId("zoom-out").onclick = () => zoom(2);
byId("zoom-all").onclick = () => show(run.start, run.end);
byId("earlier").onclick = () => move(-0.5);
byId("later").onclick = () => move(0.5);
document.onkeydown = (event) => {
  if (event.key !== " " || !mixes.length || event.target.matches("button, select, [type=checkbox]")) return;
  event.preventDefault();
  byId("play").click();
};
draw();
new ResizeObserver(() => show(view.start, view.end)).observe(byId("lanes"));
})();
