// Agents and their links at one moment.

const [MOST_NAMED, MOST_DRAWN] = [50, 3000];

// Where each agent that is present is drawn: at its own position, true to scale, or else as laid out.
function placesOf(pen, width, height, margin, moment) {
  const agents = [...world().present];
  if (run.places) {
    const [laid, wide, tall] = [run.places, width / 2 - margin - 28, height / 2 - margin];
    return new Map(
      agents.map((a) => [a, [width / 2 + wide * laid[2 * a - 2], height / 2 - tall * laid[2 * a - 1]]]),
    );
  }
  if (!moment) return new Map();
  const { placing, tracks } = run.frames;
  const [[left, right], [low, high] = [0, 0]] = tracks.slice(-placing.length).map((track) => track.range);
  const scale = Math.min(
    (width - 2 * margin) / (right - left || 1),
    (height - 2 * margin) / (high - low || 1e-9),
  );
  const place = ([x, y = 0]) => [
    width / 2 + scale * (x - (left + right) / 2),
    height / 2 - scale * (y - (low + high) / 2),
  ];
  const metres = 10 ** Math.floor(Math.log10(width / 3 / scale));
  box(pen, SOFT, 0, height - 3, metres * scale, 2);
  write(pen, `${rounded(metres)} m`, 0, height - 7, SOFT, "left");
  const placeAt = (then, agent) => place(placing.map((name) => then.value(name, agent)));
  const earlier = range(0, 100).map((k) => new Moment(run.frames, (k / 100) * state.tick));
  stroke(pen, "#9ccbea", 1.5, () => earlier.forEach((then) => pen.lineTo(...placeAt(then, state.agent)))); // its path
  const places = agents.map((agent) => [agent, placeAt(moment, agent)]);
  return new Map(places.filter(([, [x, y]]) => Number.isFinite(x + y)));
}

// Return the agents' places.
function drawGraph([pen, width, height], moment) {
  const radius = clamp(Math.sqrt((width * height) / run.agents) / 6, 1.5, run.places ? 13 : 9);
  const [places, { links, failed }] = [placesOf(pen, width, height, radius + 14, moment), world()];
  const every = Math.ceil(links.size / MOST_DRAWN);
  stroke(pen, "#aab4be", links.size > 300 ? 0.7 : 1, () => {
    let count = 0;
    for (const ends of now() > run.changes.last ? [] : links.values())
      if ((count++ % every === 0 || ends.includes(state.agent)) && ends.every((end) => places.has(end)))
        (pen.moveTo(...places.get(ends[0])), pen.lineTo(...places.get(ends[1])));
  });
  const [track, step] = [run.frames?.tracks[state.track], Math.ceil(run.agents / MOST_DRAWN)];
  const watched = new Set(watchedAgents());
  for (const [agent, [x, y]] of places) {
    if (agent % step && agent !== state.agent) continue;
    const value = track ? moment.value(track.name, agent) : NaN;
    if (agent === state.agent) disc(pen, BLUE, x, y, radius + 4);
    if (watched.has(agent) && hasJustUpdated(agent))
      stroke(pen, GLOW, 3, () => pen.arc(x, y, radius + 6, 0, 7));
    if (radius > 3) disc(pen, INK, x, y, radius + 1);
    disc(pen, shade(value, track?.range ?? []), x, y, radius);
    if (run.agents <= MOST_NAMED) write(pen, agent, x, y + 4, INK, "center", "600 11px");
    if (failed.has(agent)) drawFailure(pen, x + radius, y - radius);
    if (Number.isFinite(value) && ((run.places && run.agents <= FEW_CARS) || agent === state.agent))
      write(
        pen,
        stateText(value),
        clamp(x, 25, width - 25),
        y + (y < height / 2 ? -radius - 5 : radius + 13),
        SOFT,
      );
  }
  for (const message of flying(places)) {
    const [[x, y], [toX, toY]] = [places.get(message.row.source), places.get(message.row.target)];
    const length = Math.hypot(toX - x, toY - y) || 1;
    const [side, rim] = [4 / length, Math.min((radius + 7) / length, 0.3)]; // each direction keeps to its right
    const point = (part) => [
      x + part * (toX - x) - side * (toY - y),
      y + part * (toY - y) + side * (toX - x),
    ];
    const path = (part) => point(rim + part * (1 - 2 * rim));
    drawMessage(pen, message, path, clamp(0.3 * radius, 2.2, 4));
  }
  return places;
}
