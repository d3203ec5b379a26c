// Colours, and drawing on a canvas.

const [INK, SOFT, BLUE, RED, AMBER] = ["#1c2733", "#5b6875", "#0072b2", "#c24f00", "#e69f00"];
const [GLOW, CRASH] = ["#ffd84d", "#ff3b1d"];
const KIND_COLOURS = ["#00785a", "#7a5195", BLUE, "#b3478c", "#8a6d00", "#3a9ad0"];
const SCALE = [
  [74, 160, 216],
  [245, 245, 245],
  [235, 125, 40],
];

function colourOf({ name }) {
  const fixed = new Map([
    ["estimate", "#6d8ba3"],
    ["request", RED],
  ]);
  const others = Object.values(run.kinds).filter((kind) => kind.radio && !fixed.has(kind.name));
  const place = others.findIndex((kind) => kind.name === name);
  return fixed.get(name) ?? (place < 0 ? SOFT : KIND_COLOURS[place % KIND_COLOURS.length]);
}

// A state from the frames, to no more digits than those hold.
const stateText = (value) => rounded(Number(run.road ? value.toFixed(1) : value.toPrecision(3)) + 0);

// From blue at the low end of a range through white to orange at its high end.
function shade(value, [low, high]) {
  const level =
    Number.isFinite(value) && high > low ? clamp((2 * (value - low)) / (high - low) - 1, -1, 1) : 0;
  const far = SCALE[level < 0 ? 0 : 2];
  return `rgb(${SCALE[1].map((white, k) => Math.round(white + Math.abs(level) * (far[k] - white)))})`;
}

// A canvas's context, cleared, in the page's pixels.
function surface(canvas) {
  const [width, height, scale] = [canvas.clientWidth, canvas.clientHeight, devicePixelRatio];
  const size = [Math.round(width * scale), Math.round(height * scale)];
  if (`${size}` !== `${[canvas.width, canvas.height]}`) [canvas.width, canvas.height] = size;
  const pen = canvas.getContext("2d");
  pen.setTransform(scale, 0, 0, scale, 0, 0);
  pen.clearRect(0, 0, width, height);
  return [pen, width, height];
}

function box(pen, colour, x, y, width, height) {
  pen.fillStyle = colour;
  pen.fillRect(x, y, width, height);
}

function write(pen, text, x, y, colour = SOFT, align = "center", font = "11px") {
  Object.assign(pen, { fillStyle: colour, textAlign: align, font: `${font} system-ui, sans-serif` });
  pen.fillText(text, x, y);
}

function stroke(pen, colour, width, path) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.beginPath();
  path();
  pen.stroke();
}

function disc(pen, colour, x, y, radius) {
  pen.fillStyle = colour;
  pen.beginPath();
  pen.arc(x, y, radius, 0, 7);
  pen.fill();
}

function cross(pen, colour, x, y, size) {
  stroke(pen, colour, 1.6, () =>
    [-size, size].forEach((d) => (pen.moveTo(x - size, y - d), pen.lineTo(x + size, y + d))),
  );
}

function drawFailure(pen, x, y) {
  disc(pen, "#fff", x, y, 6);
  stroke(pen, CRASH, 2, () => (pen.arc(x, y, 6, 0, 7), pen.moveTo(x - 4, y + 4), pen.lineTo(x + 4, y - 4)));
}

// A dot on its way along `path`, or a cross where a dropped one ends.
function drawMessage(pen, { row, part }, path, size = 4) {
  const dropped = row.event > RECEIVED;
  const [x, y] = path(dropped ? Math.min(part, 0.55) : part);
  if (dropped && part >= 0.55) cross(pen, INK, x, y, 0.8 * size);
  else disc(pen, colourOf(row.kind), x, y, size * (row.kind.name === "estimate" ? 0.6 : 1));
}
