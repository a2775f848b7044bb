// Plays the scenes of player_data.py side by side. Ids reach the page only as text.
"use strict";

const SECONDS_PER_PLAY = 8;
const TURN = 2 * Math.PI;

const element = (id) => document.getElementById(id);
const data = JSON.parse(element("motion").textContent);
const count = data.ids.length;
const leastRadius = Math.min(...data.radius);
const slider = element("time");
const state = { time: 0, request: null, pointer: null };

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

class Panel {
  constructor(scene) {
    this.times = scene.times;
    this.firstPush = scene.firstPush;
    this.pairs = unpack(scene.pairs, Int16Array);
    for (const name of ["positions", "velocities", "a", "heading", "eta"]) {
      this[name] = scene[name] === null ? null : unpack(scene[name], Float32Array);
    }
    this.departures = scene.left === null ? null : unpack(scene.left, Float64Array);
    this.now = new Float64Array(2 * count);
    const figure = element("panels").appendChild(document.createElement("figure"));
    this.caption = scene.caption;
    this.title = figure.appendChild(document.createElement("figcaption"));
    this.canvas = figure.appendChild(document.createElement("canvas"));
    this.canvas.setAttribute("role", "img");
    this.canvas.setAttribute("aria-label", scene.caption);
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

  resize() {
    const [width, height] = data.size;
    this.width = this.canvas.clientWidth;
    this.height = Math.min((this.width * height) / width, Math.max(0.68 * innerHeight, 280));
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

  // Positions are interpolated. All else is that of the frame that ends the current interval.
  // Whoever is not on the floor is at NaN, where a canvas draws nothing.
  moveTo(time) {
    const { times, positions } = this;
    const found = times.findIndex((t) => t >= time - 1e-12 * data.horizon);
    this.frame = found < 0 ? times.length - 1 : found;
    const before = Math.max(this.frame - 1, 0);
    const share = this.frame ? (time - times[before]) / (times[this.frame] - times[before]) : 0;
    for (let k = 0; k < 2 * count; k++) {
      const from = positions[2 * count * before + k];
      const to = positions[2 * count * this.frame + k];
      this.now[k] = Number.isNaN(to) ? from : from + Math.min(share, 1) * (to - from);
      if (this.departures && this.departures[k >> 1] <= time) this.now[k] = NaN;
    }
    const out = this.departures?.filter((t) => t <= time).length;
    this.title.textContent = this.caption + (this.departures ? `; ${out} of ${count} out` : "");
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
    const row = count * this.frame + i;
    const position = [0, 1].map((k) => shownWithin(this.now[2 * i + k] + data.origin[k], data.radius[i]));
    const velocity = [this.velocities[2 * row], this.velocities[2 * row + 1]];
    const speed = Math.hypot(...velocity);
    const pace = Math.max(speed, data.radius[i] / data.horizon);
    const lines = [
      data.ids[i],
      `position (${position.join(", ")})`,
      `velocity (${velocity.map((v) => shownWithin(v, pace)).join(", ")})`,
      `speed ${shownWithin(speed, pace)}`,
      `control a = ${shown(this.a[row])}`,
    ];
    if (this.heading) lines.push(`heading ${shownWithin(this.heading[row], 100)}°`);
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
    if (data.labelled) this.drawLabels();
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
    const at = (frame) => 2 * (count * frame + i);
    return this.times.map((_, k) => this.pixel(this.positions[at(k)], this.positions[at(k) + 1]));
  }

  // Drawn once and kept as an image: a large crowd's paths are too many for every frame.
  drawTrails() {
    if (!this.trails) {
      const pen = this.pen;
      this.trails = new OffscreenCanvas(this.canvas.width || 1, this.canvas.height || 1);
      this.pen = this.trails.getContext("2d");
      this.pen.scale(devicePixelRatio, devicePixelRatio);
      this.pen.globalAlpha = data.labelled ? 0.55 : 0.35;
      for (let i = 0; i < count; i++) this.stroke(data.colours[i], 1, this.path(i));
      this.pen = pen;
    }
    this.pen.drawImage(this.trails, 0, 0, this.width, this.height);
  }

  drawDiscs() {
    this.pen.globalAlpha = 0.8;
    for (let i = 0; i < count; i++) {
      this.disc(data.colours[i], this.centre(i), Math.max(this.scale * data.radius[i] - 0.2, 1));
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

  drawLabels() {
    const pen = this.pen;
    pen.textAlign = "center";
    pen.textBaseline = "middle";
    pen.fillStyle = data.paint.ink;
    pen.strokeStyle = "#ffffffb0"; // forces run through the centres, where the ids stand
    pen.lineWidth = 3;
    data.ids.forEach((id, i) => {
      const size = Math.min(13, 1.4 * this.scale * data.radius[i]);
      if (size < 7 && count > 10) return;
      pen.font = `${Math.max(size, 9)}px system-ui, sans-serif`;
      const letters = [...id];
      const text = letters.length > 16 ? `${letters.slice(0, 15).join("")}…` : id;
      pen.strokeText(text, ...this.centre(i));
      pen.fillText(text, ...this.centre(i));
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
  const chosen = state.pointer ? state.pointer.panel.discUnder(state.pointer) : -1;
  for (const panel of panels) panel.draw(chosen);
  slider.value = (slider.max * state.time) / data.horizon;
  element("clock").textContent = `t = ${shownWithin(state.time, data.horizon)}`;
  slider.setAttribute("aria-valuetext", element("clock").textContent);
  showTip(chosen);
}

function showTip(chosen) {
  const tip = element("tip");
  tip.hidden = chosen < 0;
  if (tip.hidden) return;
  const { panel, x, y } = state.pointer;
  tip.textContent = panel.describe(chosen);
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

function resize() {
  for (const panel of panels) panel.resize();
  draw();
}

element("play").addEventListener("click", () => (playing() ? pause() : play()));
element("trails").addEventListener("change", draw);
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
element("exits").textContent = data.exits.length ? "★ is an exit." : "Green lines are exits.";
element("forces").textContent = data.greatestForce
  ? `Red lines are contacts, wider with the force, up to η = ${shown(data.greatestForce)}.`
  : "Nobody pushes.";
resize();
