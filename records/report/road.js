// Cars on their road at one moment.

const [FEW_CARS, CARS_IN_VIEW, STRIP] = [12, 8, 10];
let firstInView = 1;

// The view moves only when the chosen car is not well inside it.
function carsInView() {
  const count = run.agents > FEW_CARS ? CARS_IN_VIEW : run.agents;
  if (state.agent <= firstInView || state.agent >= firstInView + count - 1)
    firstInView = clamp(state.agent - (count >> 1) + 1, 1, run.agents - count + 1);
  return range(firstInView, firstInView + count - 1);
}

// Metres across the canvas: enough for these cars on most of the run, so that the scale holds still.
function roadInView(cars) {
  const spans = range(0, 20).map((k) => {
    const moment = new Moment(run.frames, (k / 20) * run.reached);
    const fronts = cars.map((car) => moment.value("position", car)).filter(Number.isFinite);
    return fronts.length ? Math.max(...fronts) - Math.min(...fronts) : 0;
  });
  return 1.12 * spans.sort((a, b) => a - b)[19] + 2 * run.frames.lengths[0] + 14;
}

// Return the places of the cars in view.
function drawRoad([pen, width, height], moment) {
  const { lengths, tracks } = run.frames;
  const cars = carsInView().filter(
    (car) => world().present.has(car) && Number.isFinite(moment.value("position", car)),
  );
  const fronts = cars.map((car) => moment.value("position", car));
  const [back, front] = [Math.min(...fronts) - lengths[0], Math.max(...fronts)];
  const metres = Math.max(roadInView(carsInView()), 1.06 * (front - back));
  const [middle, scale, lane] = [(back + front) / 2, width / metres, height - 57];
  const across = (position) => width / 2 + (position - middle) * scale;
  box(pen, "#3b4652", 0, lane - 16, width, 32);
  const dash = 10 * 2 ** Math.max(Math.ceil(Math.log2(metres / 400)), 0);
  for (let k = Math.floor((middle - metres / 2) / dash), n = 0; n < 2 + metres / dash; k++, n++)
    for (const y of [lane - 14, lane + 13]) box(pen, "#aab4be", across(k * dash), y, 0.4 * dash * scale, 1);

  const places = new Map(cars.map((car, k) => [car, [across(fronts[k] - lengths[car - 1] / 2), lane]]));
  const [labels, spacious] = [[], (scale * (front - back)) / cars.length > 115];
  for (const car of [...cars].sort((a, b) => (b === state.agent) - (a === state.agent))) {
    const [[x], chosen] = [places.get(car), car === state.agent];
    const long = Math.max(lengths[car - 1] * scale, 16); // a car without a length is drawn round its point
    const [speed, gap] = ["speed", "gap"].map((name) => moment.value(name, car));
    if (hasJustUpdated(car))
      stroke(pen, GLOW, 3, () => pen.roundRect(x - long / 2 - 3, lane - 10, long + 6, 20, 7));
    pen.fillStyle = shade(moment.value(tracks[state.track].name, car), tracks[state.track].range);
    stroke(pen, INK, 1, () => (pen.roundRect(x - long / 2, lane - 7, long, 14, [2, 6, 6, 2]), pen.fill()));
    box(pen, INK, x + long * 0.12, lane - 5, long * 0.12, 10);
    if (world().failed.has(car)) drawFailure(pen, x, lane - 16);
    const free = (half, y) =>
      labels.every((l) => l.y !== y || Math.abs(l.x - x) >= l.half + half) && labels.push({ x, y, half });
    if (free(4 * `${car}`.length + 2, 0)) drawNumber(pen, car, x, lane + 26, chosen);
    const texts = [`${speed.toFixed(1)} m/s`];
    if (car > cars[0] || firstInView > 1) texts.unshift(`${texts[0]}, gap ${gap.toFixed(1)} m`);
    const text = texts.slice(chosen || spacious ? 0 : -1).find((one) => free(3 * one.length + 2, 1));
    if (text) write(pen, text, x, lane + 45, texts.length > 1 && gap <= 0 ? RED : SOFT);
  }
  for (const { tick, agent } of run.events.filter(({ kind }) => kind === "collision"))
    if (
      places.has(agent) &&
      tick <= state.tick &&
      (state.tick < tick + lingering() || moment.value("gap", agent) <= 0)
    )
      drawCrash(pen, places.get(agent)[0] + Math.max(lengths[agent - 1] * scale, 16) / 2, lane);

  const arcs = new Set();
  for (const message of flying(places)) {
    const { source: from, target: to } = message.row;
    const [[x], [toX]] = [places.get(from), places.get(to)];
    const rise = Math.min((from < to ? 0.35 : 0.7) + 0.1 * Math.abs(from - to), 0.9) * (lane - 17);
    const path = (part) => [x + part * (toX - x), lane - 17 - 4 * rise * part * (1 - part)];
    const arc = () => (
      pen.moveTo(...path(0)),
      pen.quadraticCurveTo((x + toX) / 2, lane - 17 - 2 * rise, ...path(1))
    );
    if (!arcs.has(`${from} ${to}`)) stroke(pen, "#dde3e9", 1, arc);
    arcs.add(`${from} ${to}`);
    drawMessage(pen, message, path);
  }
  if (run.agents > FEW_CARS) drawStrip(pen, width, height, moment);
  return places;
}

function drawNumber(pen, car, x, y, chosen) {
  const half = 5 + 4 * `${car}`.length;
  pen.fillStyle = BLUE;
  if (chosen) stroke(pen, BLUE, 1, () => (pen.roundRect(x - half, y - 7, 2 * half, 14, 7), pen.fill()));
  write(pen, car, x, y + 4, chosen ? "#fff" : INK, "center", "600 12px");
}

function drawCrash(pen, x, y) {
  const point = (k, radius) =>
    pen.lineTo(x + radius * Math.cos(k * 0.3927), y + radius * Math.sin(k * 0.3927));
  pen.fillStyle = CRASH;
  stroke(pen, "#ffe14d", 1.5, () => (range(0, 16).forEach((k) => point(k, k % 2 ? 5 : 13)), pen.fill()));
}

// Every car of a long platoon, with the leader on the right.
function drawStrip(pen, width, height, moment) {
  const [columns, top] = [Math.min(run.agents, Math.ceil(width / 3)), height - STRIP + 2];
  const [{ name, range: span }, cars] = [run.frames.tracks[state.track], carsInView()];
  const across = (car) => width * (1 - car / run.agents);
  for (let k = 0; k < columns; k++) {
    const colour = shade(moment.value(name, 1 + Math.floor((k * run.agents) / columns)), span);
    box(pen, colour, width * (1 - (k + 1) / columns), top, width / columns + 0.5, STRIP);
  }
  for (const { kind, tick, agent } of run.events)
    if (kind === "collision" && tick <= state.tick) box(pen, CRASH, across(agent), top, 2, STRIP);
  const [left, right] = [across(cars.at(-1)), across(cars[0] - 1)];
  stroke(pen, INK, 2, () => pen.rect(Math.min(left, width - 5), top, Math.max(right - left, 4), STRIP - 3));
}

// The car under a point of the strip, or 0.
function carInStrip(x, y, width, height) {
  const inside = run.road && run.agents > FEW_CARS && y > height - STRIP - 2;
  return inside ? clamp(Math.ceil((1 - x / width) * run.agents), 1, run.agents) : 0;
}
