// The run along time: V/S, the chosen agent's states and the events, with a cursor to drag.

const [CHART_LEFT, CHART_RIGHT, CHART_AXIS] = [200, 12, 20];
const chartLines = { canvas: document.createElement("canvas"), key: "" }; // a frame only adds the cursor

const chartLeft = () => Math.min(CHART_LEFT, byId("charts").clientWidth / 2.6);
const chartWidth = () => byId("charts").clientWidth - chartLeft() - CHART_RIGHT;
const chartX = (tick) => chartLeft() + (tick / run.ticks) * chartWidth();

function chartSeries() {
  const series = run.ratio ? [{ title: "V / S", ticks: run.ratio[0], values: run.ratio[1], bound: 1 }] : [];
  for (const { name, values } of run.frames?.tracks ?? []) {
    const own = Array.from(run.frames.ticks, (_, k) => values[k * run.agents + state.agent - 1]);
    const shown = !run.road || name === "speed" || (name === "gap" && state.agent > 1);
    if (shown && own.some(Number.isFinite))
      series.push({ title: `${name} of ${state.agent}`, ticks: run.frames.ticks, values: own });
  }
  return series.slice(0, 3);
}

function drawSeries(pen, { title, ticks, values, bound }, top, tall) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values)
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  const [floor, ceiling] = bound ? [0, 2 * bound] : [low, high]; // far above its bound, the height says nothing
  const down = (v) =>
    top + tall * (ceiling > floor ? (ceiling - Math.min(v, ceiling)) / (ceiling - floor) : 0.5);
  box(pen, "#f3f5f8", chartLeft(), top, chartWidth(), tall);
  if (bound) box(pen, RED, chartLeft(), down(bound), chartWidth(), 0.6);
  stroke(pen, BLUE, 1.2, () =>
    values.forEach((v, k) =>
      pen[Number.isNaN(values[k - 1]) ? "moveTo" : "lineTo"](chartX(ticks[k]), down(v)),
    ),
  );
  const short = bound ? (value) => rounded(value, 2) : stateText;
  const span =
    high > ceiling ? `, drawn up to ${ceiling}` : low < high ? `: ${short(low)} to ${short(high)}` : "";
  write(
    pen,
    (title + span).length > 32 ? title : title + span,
    chartLeft() - 8,
    top + tall / 2 + 4,
    SOFT,
    "right",
  );
}

function drawChartLines(pen, height) {
  const [series, axis] = [chartSeries(), height - CHART_AXIS];
  const tall = (axis - 4) / series.length;
  series.forEach((one, k) => drawSeries(pen, one, 4 + k * tall, tall - 3));
  if (!series.length)
    write(pen, `No state of ${who(state.agent)} is drawn.`, chartLeft() + chartWidth() / 2, axis / 2 + 4);
  for (const x of new Set(Array.from(run.updates.tick, (tick) => Math.round(chartX(tick)))))
    box(pen, AMBER, x, axis, 1, 5);
  for (const { kind, tick } of run.events)
    box(
      pen,
      kind === "collision" ? CRASH : SOFT,
      chartX(tick) - 0.75,
      kind === "collision" ? 4 : axis - 2,
      1.5,
      kind === "collision" ? axis : 8,
    );
  for (const k of laterChanges(""))
    if (run.changes.what[k] < UP) box(pen, INK, chartX(run.changes.tick[k]) - 0.75, axis - 2, 1.5, 8);
  write(
    pen,
    run.updates.tick.length ? "updates, and time (s)" : "time (s)",
    chartLeft() - 14,
    height - 6,
    SOFT,
    "right",
  );
  const duration = seconds(run.ticks);
  const unit = 10 ** Math.floor(Math.log10(duration / 10));
  const step =
    unit * [1, 2, 5, 10, 20, 50].find((k) => duration / (k * unit) <= Math.max(chartWidth() / 80, 2));
  for (let k = 0; k * step <= duration * 1.0001; k++)
    write(pen, rounded(k * step), chartX((k * step) / run.tick), height - 4);
}

panels.set("charts", () => {
  const [pen, width, height] = surface(byId("charts"));
  if (!width) return;
  const key = `${width} ${state.agent} ${version}`;
  if (chartLines.key !== key) {
    drawChartLines(pen, height);
    Object.assign(chartLines.canvas, { width: pen.canvas.width, height: pen.canvas.height });
    chartLines.canvas.getContext("2d").drawImage(pen.canvas, 0, 0);
    chartLines.key = key;
  } else pen.drawImage(chartLines.canvas, 0, 0, width, height);
  box(pen, INK, chartX(state.tick) - 0.75, 0, 1.5, height - CHART_AXIS + 6);
});

byId("charts").onpointerdown = byId("charts").onpointermove = (event) => {
  state.dragging = event.buttons === 1;
  if (!state.dragging) return;
  event.target.setPointerCapture(event.pointerId);
  change({ tick: Math.round(((event.offsetX - chartLeft()) / chartWidth()) * run.ticks), message: "" });
};
byId("charts").onpointerup = () => (state.dragging = false);
