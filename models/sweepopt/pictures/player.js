// Plays the scenes of player_data.py side by side. Ids reach the page only as text.
"use strict";

const SECONDS_PER_PLAY = 8;
const TURN = 2 * Math.PI;
const [T, X, Y, VX, VY, A, HEADING, COLUMNS] = Array(8).keys(); // of a track's rows
const LEAST_HEIGHT = 200; // of a panel, in pixels

const element = (id) => document.getElementById(id);
const data = JSON.parse(element("motion").textContent);
const count = data.ids.length;
const leastRadius = Math.min(...data.radius);
const membersOf = (name) => data.ids.map((_, i) => i).filter((i) => data.groups[i] === name);
const groups = data.groupLabels.map((name) => [name, membersOf(name)]);
const slider = element("time");
const who = element("who");
const state = { time: 0, request: null, pointer: null, panel: null }; // the last is the keyboard's

function unpack(text, Type) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let k = 0; k < bytes.length; k++) bytes[k] = characters.charCodeAt(k);
  return new Type(bytes.buffer);
}

const shown = (value) => String(Number(value.toPrecision(4)));

// To a fixed share of `size`, so that map coordinates keep their decimals and noise reads as 0.
function shownWithin(value, size) {
  const decimals = Math.min(Math.max(3 - Math.floor(Math.log10(size || 1)), 0), 100);
  return String(Number(value.toFixed(decimals)));
}

function shortened(name) {
  const letters = [...name];
  return letters.length > 16 ? `${letters.slice(0, 15).join("")}…` : name;
}

class Panel {
  constructor(scene) {
    this.times = scene.times;
    this.firstPush = scene.firstPush;
    this.pairs = unpack(scene.pairs, Int16Array);
    this.eta = unpack(scene.eta, Float32Array);
    this.tracks = unpack(scene.tracks, Float32Array);
    this.firstRow = scene.firstRow;
    this.colours = scene.colours;
    this.exit = scene.exit;
    this.departures = scene.left === null ? null : unpack(scene.left, Float64Array);
    this.now = new Float64Array(2 * count);
    this.rows = new Int32Array(count);
    const figure = element("panels").appendChild(document.createElement("figure"));
    this.caption = scene.caption;
    this.title = figure.appendChild(document.createElement("figcaption"));
    this.canvas = figure.appendChild(document.createElement("canvas"));
    this.canvas.setAttribute("role", "application");
    this.canvas.setAttribute("aria-label", `The floor from above, ${scene.caption}. The arrow keys choose a disc.`);
    this.canvas.tabIndex = 0;
    this.canvas.addEventListener("keydown", (event) => this.choose(event));
    this.pen = this.canvas.getContext("2d");
    for (const type of ["pointermove", "pointerdown"]) {
      this.canvas.addEventListener(type, (event) => {
        state.pointer = { panel: this, x: event.clientX, y: event.clientY };
        if (!playing()) draw();
      });
    }
    this.canvas.addEventListener("pointerleave", (event) => {
      if (event.pointerType === "touch") return; // a finger leaves as soon as it has tapped
      state.pointer = null;
      draw();
    });
  }

  // The arrow keys go through those who are on the floor.
  choose(event) {
    const step = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1, Escape: 0 }[event.key];
    if (step === undefined || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    const present = data.ids.map((_, i) => i).filter((i) => this.isPresent(i));
    const chosen = Number(who.value);
    const next = present.find((i) => i > chosen) ?? present[0];
    const previous = present.findLast((i) => i < chosen) ?? present.at(-1);
    who.value = step ? ((step > 0 ? next : previous) ?? -1) : -1;
    Object.assign(state, { pointer: null, panel: this });
    draw();
  }

  resize(tallest) {
    const [width, height] = data.size;
    this.width = this.canvas.clientWidth;
    this.height = Math.min((this.width * height) / width, tallest);
    this.scale = this.height / height;
    this.left = (this.width - this.scale * width) / 2;
    this.canvas.style.height = `${this.height}px`;
    this.canvas.width = Math.round(this.width * devicePixelRatio);
    this.canvas.height = Math.round(this.height * devicePixelRatio);
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    this.pen.lineCap = this.pen.lineJoin = "round";
    this.trails = null;
  }

  pixel(x, y) {
    return [this.left + this.scale * x, this.height - this.scale * y];
  }

  centre(i) {
    return this.pixel(this.now[2 * i], this.now[2 * i + 1]);
  }

  isPresent(i) {
    return !Number.isNaN(this.now[2 * i]);
  }

  value(row, column) {
    return this.tracks[COLUMNS * row + column];
  }

  // The first row of disc i that is not before the time, or else its last.
  rowAt(i, time) {
    let [low, high] = [this.firstRow[i], this.firstRow[i + 1] - 1];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.value(middle, T) < time) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  // Positions are interpolated. All else is that of the row that ends the current interval.
  // Whoever is not on the floor is at NaN, where a canvas draws nothing.
  moveTo(time) {
    const slack = 2e-7 * data.horizon; // times are in single precision
    const found = this.times.findIndex((t) => t >= time - slack);
    this.frame = found < 0 ? this.times.length - 1 : found;
    for (let i = 0; i < count; i++) {
      const first = this.firstRow[i];
      const row = (this.rows[i] = this.rowAt(i, time - slack));
      const before = Math.max(row - 1, first);
      const [begin, end] = [this.value(before, T), this.value(row, T)];
      const share = end > begin ? Math.min((time - begin) / (end - begin), 1) : 0;
      const entered = first < this.firstRow[i + 1] && begin <= time + slack;
      const present = entered && !(this.departures && this.departures[i] <= time);
      for (const axis of [X, Y]) {
        const from = this.value(before, axis);
        this.now[2 * i + axis - X] = present ? from + share * (this.value(row, axis) - from) : NaN;
      }
    }
    const out = this.departures?.filter((t) => t <= time).length;
    this.title.textContent = this.caption + (this.departures ? ` (${out} so far)` : "");
  }

  *pushes() {
    for (let k = this.firstPush[this.frame]; k < this.firstPush[this.frame + 1]; k++) {
      yield [this.pairs[2 * k], this.pairs[2 * k + 1], this.eta[k]];
    }
  }

  discUnder(pointer) {
    const box = this.canvas.getBoundingClientRect();
    let best = -1;
    let least = 4; // pixels beyond the rim that still count
    for (let i = 0; i < count; i++) {
      const [x, y] = this.centre(i);
      const distance = Math.hypot(x + box.left - pointer.x, y + box.top - pointer.y);
      const outside = distance - this.scale * data.radius[i];
      if (outside < least) [best, least] = [i, outside];
    }
    return best;
  }

  describe(i) {
    const row = this.rows[i];
    const name = data.ids[i] + (data.groups?.[i] ? `, of group ${data.groups[i]}` : "");
    const exit = data.exitNames[this.exit?.[i]];
    const leaving = exit === undefined ? null : `by exit ${exit} at t = ${shown(this.departures[i])}`;
    if (!this.isPresent(i)) {
      return `${name}\n${leaving && this.departures[i] <= state.time ? `left ${leaving}` : "has not entered"}`;
    }
    const position = [0, 1].map((k) => shownWithin(this.now[2 * i + k] + data.origin[k], data.radius[i]));
    const velocity = [this.value(row, VX), this.value(row, VY)];
    const speed = Math.hypot(...velocity);
    const pace = Math.max(speed, data.radius[i] / data.horizon);
    const lines = [
      name,
      `position (${position.join(", ")})`,
      `velocity (${velocity.map((v) => shownWithin(v, pace)).join(", ")})`,
      `speed ${shownWithin(speed, pace)}`,
      `control a = ${shown(this.value(row, A))}`,
    ];
    const heading = this.value(row, HEADING);
    if (!Number.isNaN(heading)) lines.push(`heading ${shownWithin(heading, 100)}°`);
    if (leaving) lines.push(`leaves ${leaving}`);
    for (const [first, second, eta] of this.pushes()) {
      if (first !== i && second !== i) continue;
      const other = first === i ? second : first;
      lines.push(`η = ${shown(eta)} with ${other < 0 ? `wall:${-other}` : data.ids[other]}`);
    }
    return lines.join("\n");
  }

  draw(chosen) {
    this.drawRoom();
    if (element("trails").checked) this.drawTrails();
    this.drawDiscs();
    this.drawForces();
    this.drawExits();
    this.drawNames();
    if (data.labelled) this.drawIds();
    if (chosen >= 0) this.drawChosen(chosen);
  }

  stroke(colour, width, points) {
    const pen = this.pen;
    pen.beginPath();
    for (const [x, y] of points) pen.lineTo(x, y);
    pen.strokeStyle = colour;
    pen.lineWidth = width;
    pen.stroke();
  }

  disc(colour, [x, y], radius) {
    this.pen.beginPath();
    this.pen.arc(x, y, radius, 0, TURN);
    this.pen.fillStyle = colour;
    this.pen.fill();
  }

  drawRoom() {
    const pen = this.pen;
    pen.fillStyle = data.area.length ? data.paint.outside : "white";
    pen.fillRect(0, 0, this.width + 1, this.height + 1);
    pen.beginPath();
    for (const ring of data.area) {
      pen.moveTo(...this.pixel(...ring[0]));
      for (const corner of ring) pen.lineTo(...this.pixel(...corner));
    }
    pen.fillStyle = "white";
    pen.fill("evenodd");
    for (const [x1, y1, x2, y2, radius] of data.walls) {
      const width = Math.max(2 * radius * this.scale, 2);
      if (x1 === x2 && y1 === y2) this.disc(data.paint.wall, this.pixel(x1, y1), width / 2);
      else this.stroke(data.paint.wall, width, [this.pixel(x1, y1), this.pixel(x2, y2)]);
    }
  }

  path(i) {
    const [first, end] = this.firstRow.slice(i, i + 2);
    const point = (_, k) => this.pixel(this.value(first + k, X), this.value(first + k, Y));
    return Array.from({ length: end - first }, point);
  }

  // Drawn once and kept as an image: a large crowd's paths are too many for every frame.
  drawTrails() {
    if (!this.trails) {
      const pen = this.pen;
      this.trails = new OffscreenCanvas(this.canvas.width || 1, this.canvas.height || 1);
      this.pen = this.trails.getContext("2d");
      this.pen.scale(devicePixelRatio, devicePixelRatio);
      this.pen.globalAlpha = data.labelled ? 0.55 : 0.35;
      for (let i = 0; i < count; i++) this.stroke(this.colours[i], 1, this.path(i));
      this.pen = pen;
    }
    this.pen.drawImage(this.trails, 0, 0, this.width, this.height);
  }

  drawDiscs() {
    this.pen.globalAlpha = 0.8;
    for (let i = 0; i < count; i++) {
      this.disc(this.colours[i], this.centre(i), Math.max(this.scale * data.radius[i] - 0.2, 1));
    }
    this.pen.globalAlpha = 1;
  }

  drawForces() {
    const widest = Math.min(Math.max(0.55 * this.scale * leastRadius, 2), 8);
    for (const [i, j, eta] of this.pushes()) {
      const end = j < 0 ? this.pixel(...this.onWall(i, data.walls[-1 - j])) : this.centre(j);
      const width = widest * (0.1 + 0.9 * Math.sqrt(eta / data.greatestForce));
      this.stroke(data.paint.force, width, [this.centre(i), end]);
    }
  }

  // The point of the wall's surface that is nearest to disc i.
  onWall(i, [x1, y1, x2, y2, radius]) {
    const [x, y, dx, dy] = [this.now[2 * i], this.now[2 * i + 1], x2 - x1, y2 - y1];
    const along = ((x - x1) * dx + (y - y1) * dy) / (dx * dx + dy * dy || 1);
    const share = Math.min(Math.max(along, 0), 1);
    const [axisX, axisY] = [x1 + share * dx, y1 + share * dy];
    const outwards = radius / (Math.hypot(x - axisX, y - axisY) || 1);
    return [axisX + outwards * (x - axisX), axisY + outwards * (y - axisY)];
  }

  drawExits() {
    const pen = this.pen;
    for (const ends of data.exitLines) {
      this.stroke(data.paint.exit, 4, ends.map((end) => this.pixel(...end)));
    }
    const size = data.exits.length <= 10 ? 8 : 4;
    pen.beginPath();
    for (const exit of data.exits) {
      const [x, y] = this.pixel(...exit);
      pen.moveTo(x, y - size);
      for (let k = 1; k <= 10; k++) {
        const reach = k % 2 ? 0.4 * size : size;
        pen.lineTo(x + reach * Math.sin((k * TURN) / 10), y - reach * Math.cos((k * TURN) / 10));
      }
    }
    pen.fillStyle = data.paint.ink;
    pen.fill();
  }

  // With a pale rim, since forces and walls run behind it.
  write(text, colour, [x, y]) {
    const pen = this.pen;
    Object.assign(pen, { textAlign: "center", textBaseline: "middle", lineWidth: 3 });
    Object.assign(pen, { fillStyle: colour, strokeStyle: "#ffffffd0" });
    pen.strokeText(text, x, y);
    pen.fillText(text, x, y);
  }

  // An exit's name stands beside it, on the outer side if there is room. A group's moves with it.
  drawNames() {
    this.pen.font = "600 12px system-ui, sans-serif";
    for (const [name, ...place] of data.exitLabels) {
      const text = shortened(name);
      const [x, y] = this.pixel(...place);
      const half = this.pen.measureText(text).width / 2 + 2;
      const [across, down] = [place[0] / data.size[0] - 0.5, 0.5 - place[1] / data.size[1]];
      const sideways = Math.abs(across) > Math.abs(down) && half + 4 < Math.min(x, this.width - x) / 2;
      const at = sideways ? [x + Math.sign(across) * (half + 4), y] : [x, y + (down > 0 ? 14 : -14)];
      const within = (value, margin, size) => Math.min(Math.max(value, margin), size - margin);
      this.write(text, data.paint.exit, [within(at[0], half, this.width), within(at[1], 7, this.height)]);
    }
    for (const [name, members] of groups) {
      const centres = members.filter((i) => this.isPresent(i)).map((i) => this.centre(i));
      const median = (axis) => centres.map((at) => at[axis]).sort((a, b) => a - b)[centres.length >> 1];
      const lift = data.labelled ? this.scale * leastRadius + 8 : 0; // clear of the ids
      if (centres.length) this.write(shortened(name), data.paint.ink, [median(0), median(1) - lift]);
    }
  }

  drawIds() {
    data.ids.forEach((id, i) => {
      const size = Math.min(13, 1.4 * this.scale * data.radius[i]);
      if (size < 7 && count > 10) return;
      this.pen.font = `${Math.max(size, 9)}px system-ui, sans-serif`;
      this.write(shortened(id), data.paint.ink, this.centre(i));
    });
  }

  drawChosen(i) {
    this.stroke(data.paint.ink, 1.2, this.path(i));
    this.pen.beginPath();
    this.pen.arc(...this.centre(i), this.scale * data.radius[i] + 1, 0, TURN);
    this.pen.lineWidth = 2;
    this.pen.stroke();
  }
}

const panels = data.scenes.map((scene) => new Panel(scene));
const playing = () => state.request !== null;

function draw() {
  for (const panel of panels) panel.moveTo(state.time);
  const pointed = state.pointer ? state.pointer.panel.discUnder(state.pointer) : -1;
  const chosen = pointed < 0 ? Number(who.value) : pointed;
  for (const panel of panels) panel.draw(chosen);
  slider.value = (slider.max * state.time) / data.horizon;
  element("clock").textContent = `t = ${shownWithin(state.time, data.horizon)}`;
  slider.setAttribute("aria-valuetext", element("clock").textContent);
  showTip(chosen, pointed < 0 ? placeOf(chosen) : state.pointer);
}

// Where a disc that was picked by name is in the window; the middle of its panel if it is absent.
function placeOf(i) {
  const panel = state.panel ?? panels[0];
  const box = panel.canvas.getBoundingClientRect();
  const [x, y] = i >= 0 && panel.isPresent(i) ? panel.centre(i) : [box.width / 2, box.height / 2];
  return { panel, x: box.left + x, y: box.top + y };
}

function showTip(chosen, { panel, x, y }) {
  const tip = element("tip");
  tip.hidden = chosen < 0 || y < 0 || y > innerHeight;
  if (tip.hidden) return;
  tip.setAttribute("aria-live", playing() ? "off" : "polite");
  const text = panel.describe(chosen);
  if (text !== tip.textContent) tip.textContent = text;
  const beside = (at, size, room) => Math.max(at + size + 32 < room ? at + 16 : at - size - 16, 0);
  tip.style.left = "0"; // measured where it has room
  tip.style.left = `${beside(x, tip.offsetWidth, innerWidth)}px`;
  tip.style.top = `${beside(y, tip.offsetHeight, innerHeight)}px`;
}

function pause() {
  cancelAnimationFrame(state.request);
  state.request = null;
  element("play").textContent = "Play";
}

function play() {
  if (state.time >= data.horizon) state.time = 0;
  element("play").textContent = "Pause";
  let previous = null;
  const advance = (now) => {
    // Capped, so that the motion waits while the tab is hidden.
    const seconds = Math.min((now - (previous ?? now)) / 1000, 0.25);
    const share = (seconds * element("pace").value) / SECONDS_PER_PLAY;
    previous = now;
    state.time = Math.min(state.time + share * data.horizon, data.horizon);
    draw();
    if (state.time < data.horizon) state.request = requestAnimationFrame(advance);
    else pause();
  };
  state.request = requestAnimationFrame(advance);
}

// The first panel and the slider fit into the window, below whatever the page opens with.
function resize() {
  for (const panel of panels) panel.moveTo(state.time); // the captions take room
  const above = panels[0].canvas.getBoundingClientRect().top + scrollY;
  const below = slider.parentElement.offsetHeight + 6;
  const tallest = Math.max(Math.min(innerHeight - above - below, 0.68 * innerHeight), LEAST_HEIGHT);
  for (const panel of panels) panel.resize(tallest);
  draw();
}

element("play").addEventListener("click", () => (playing() ? pause() : play()));
element("trails").addEventListener("change", draw);
who.addEventListener("change", () => {
  state.pointer = null;
  draw();
});
slider.addEventListener("input", () => {
  pause();
  state.time = (slider.value / slider.max) * data.horizon;
  draw();
});
addEventListener("resize", resize);
addEventListener("DOMContentLoaded", resize); // the rest of the page may bring a scroll bar
addEventListener("scroll", () => {
  state.pointer = null;
  draw();
});
element("trails").checked = data.labelled;
data.ids.forEach((id, i) => who.add(new Option(id, i)));
const some = (names) => names.slice(0, 30).join(", ") + (names.length > 30 ? ", …" : "");
element("exits").textContent =
  (data.exits.length ? "★ is an exit." : `Green lines are the exits: ${some(data.exitNames)}.`) +
  (groups.length ? ` The groups are ${some(data.groupLabels)}.` : "");
element("forces").textContent = data.greatestForce
  ? `Red lines are contacts, wider with the force, up to η = ${shown(data.greatestForce)}.`
  : "Nobody pushes.";
resize();
