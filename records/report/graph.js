// Agents and their links at one moment.

const [MOST_NAMED, MOST_DRAWN] = [50, 3000];

// The links that are drawn, as pairs of agents one after another.
const edgesNow = () => run.graph.edges;

function neighboursOf(agent) {
  const edges = edgesNow();
  return [...new Set(edges.filter((_, k) => edges[k ^ 1] === agent))];
}

// Return the agents' places.
function drawGraph([pen, width, height], moment) {
  const radius = clamp(Math.sqrt((width * height) / run.agents) / 6, 1.5, 13);
  const [laid, edges] = [run.graph.places, edgesNow()];
  const [wide, tall] = [width / 2 - radius - 40, height / 2 - radius - 12];
  const places = new Map(
    range(1, run.agents).map((a) => [a, [width / 2 + wide * laid[2 * a - 2], height / 2 - tall * laid[2 * a - 1]]]),
  );
  stroke(pen, PALE, 1, () => {
    for (let k = 0; k < edges.length; k += 2) (pen.moveTo(...places.get(edges[k])), pen.lineTo(...places.get(edges[k + 1])));
  });
  const [track, step] = [run.frames?.tracks[state.track], Math.ceil(run.agents / MOST_DRAWN)];
  const watched = new Set(watchedAgents());
  for (const [agent, [x, y]] of places) {
    if (agent % step && agent !== state.agent) continue;
    const value = track ? moment.value(track.name, agent) : NaN;
    if (agent === state.agent) disc(pen, BLUE, x, y, radius + 4);
    if (watched.has(agent) && hasJustUpdated(agent)) stroke(pen, GLOW, 3, () => pen.arc(x, y, radius + 6, 0, 7));
    if (radius > 3) disc(pen, INK, x, y, radius + 1);
    disc(pen, shade(value, track?.range ?? []), x, y, radius);
    if (run.agents <= MOST_NAMED) write(pen, agent, x, y + 4, INK, "center", "600 11px");
    if (Number.isFinite(value) && (run.agents <= FEW_CARS || agent === state.agent))
      write(pen, rounded(value, 3), clamp(x, 25, width - 25), y + (y < height / 2 ? -radius - 5 : radius + 13), SOFT);
  }
  for (const message of flying(places)) {
    const [[x, y], [toX, toY]] = [places.get(message.row.source), places.get(message.row.target)];
    const length = Math.hypot(toX - x, toY - y) || 1;
    const [side, rim] = [4 / length, Math.min((radius + 7) / length, 0.3)]; // each direction keeps to its right
    const point = (part) => [x + part * (toX - x) - side * (toY - y), y + part * (toY - y) + side * (toX - x)];
    const path = (part) => point(rim + part * (1 - 2 * rim));
    drawMessage(pen, message, path, clamp(0.4 * radius, 2.5, 4));
  }
  return places;
}
