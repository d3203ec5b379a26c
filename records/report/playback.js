// The picture of the agents at the shared time: their states, the messages in the air, and its key.

const LINGER = 0.6; // seconds on the screen for which a message or an update shows
const FINE_FRAMES = 100;
const fineFrames = new Cache(4);
let agentPlaces = new Map();

const lingering = () => Math.max((LINGER * byId("speed").value) / run.tick, 1);

// The states at a tick, between the two frames around it.
class Moment {
  constructor(frames, tick) {
    const { ticks } = (this.frames = frames);
    this.next = Math.min(
      below(ticks.length, (k) => ticks[k], tick),
      ticks.length - 1,
    );
    this.last = ticks[this.next] > tick ? Math.max(this.next - 1, 0) : this.next;
    this.part = this.next > this.last ? (tick - ticks[this.last]) / (ticks[this.next] - ticks[this.last]) : 0;
  }

  value(name, agent) {
    const values = this.frames.tracks.find((track) => track.name === name)?.values ?? [];
    const [from, to] = [this.last, this.next].map((frame) => values[frame * run.agents + agent - 1]);
    return Number.isNaN(from) ? to : Number.isNaN(to) ? from : from + this.part * (to - from);
  }
}

// The server has every sample, where the overview had room only for some.
function framesNow() {
  if (!source.served || !run.frames || run.frames.step === run.stride) return run.frames;
  const length = run.stride * clamp(Math.floor(1e5 / run.agents), 1, FINE_FRAMES);
  const first = Math.min(now(), run.reached - 1) - (Math.min(now(), run.reached - 1) % length);
  const load = () => source.frames(first, first + length);
  const fine =
    lingering() < length && ifLoaded(() => fineFrames.get(first, load, (e) => e.version !== version));
  return fine || run.frames;
}

// Messages that were sent a moment ago, each with the `part` of its way that it has gone. Where they
// are dense, the first of each kind on each link is taken whatever its fate, so drops show at their rate.
function* flying(places) {
  const [span, seen] = [lingering(), new Set()];
  const interval = Math.max(Math.round(span / 2), 1);
  for (const agent of watchedAgents().filter((one) => places.has(one)))
    for (const kind of kindCodes((one) => one.radio)) {
      const keeps = (code, peer, event) => code === kind && event !== SENT && places.has(peer);
      const rows = ifLoaded(() => {
        const log = new Log(agent, { keeps });
        const from = (tick, count) => log.slice(log.before(tick), log.before(tick) + count);
        const [coming] = from(now(), 1);
        const [delay, newest] = [coming ? coming.tick - coming.sendTick : 0, now() - (now() % interval)];
        const count = Math.min(3 * peersOf(agent).length, 24);
        const ticks = range(0, Math.min(Math.ceil(Math.max(span, delay) / interval), 8));
        return ticks.flatMap((k) => from(newest - k * interval + delay, count));
      });
      for (const row of (rows ?? []).sort((a, b) => a.sendTick - b.sendTick)) {
        const key = `${row.code} ${row.source} ${row.target} ${Math.floor(row.sendTick / interval)}`;
        const part = (state.tick - row.sendTick) / Math.max(row.tick - row.sendTick, span);
        if (!seen.has(key) && part >= 0 && part < 1) yield { row, part };
        seen.add(key);
      }
    }
}

// Where an update did not reach all agents on its tick, an agent's requests say when it did.
function hasJustUpdated(agent) {
  const { tick, agents } = run.updates;
  const [last, since] = [
    below(tick.length, (k) => tick[k], now() + 1) - 1,
    state.tick - Math.max(lingering() / 3, 1),
  ];
  if (last < 0 || agents[last] === run.agents) return tick[last] > since;
  const applied = new Map();
  ifLoaded(() => {
    const log = new Log(agent, {
      keeps: (code, _, event) => isRequest(run.kinds[code]) && event <= RECEIVED,
    });
    for (const row of log.slice(log.around(now(), 60)[0], log.before(now() + 1)).reverse())
      applied.set(fieldOf(row, "update"), Math.max(row.tick, fieldOf(row, "update_tick")));
  });
  return [...applied.values()].some((at) => since < at && at <= state.tick);
}

function drawKey(frames) {
  const entry = (...children) => element("span", {}, ...children);
  const [kinds, entries] = [Object.values(run.kinds).filter((kind) => kind.radio), []];
  if (frames) {
    const tracks = run.frames.tracks.filter(({ name }) => !run.road || name !== "position");
    const options = tracks.map(({ name }, k) => new Option(name, k, k === state.track, k === state.track));
    const onchange = (event) => change({ track: Number(event.target.value) });
    const [low, high] = run.frames.tracks[state.track].range.map((end) => stateText(end ?? NaN));
    const style = `background: linear-gradient(90deg, ${SCALE.map((colour) => `rgb(${colour})`)})`;
    const name =
      tracks.length > 1
        ? element("select", { onchange, "aria-label": "Colour by" }, ...options)
        : tracks[0]?.name;
    if (name) entries.push(entry(name, ` ${low}`, element("i", { class: "scale", style }), high));
  }
  entries.push(...kinds.map((kind) => entry(dot(colourOf(kind)), kind.name)));
  if (kinds.length) entries.push(entry("✕ dropped"));
  if (laterChanges("fail").length || world().failed.size)
    entries.push(entry(element("b", { style: `color: ${CRASH}` }, "⊘"), " radio has failed"));
  if (!run.road && now() > run.changes.last)
    entries.push(entry(`There is no room for the links after ${seconds(run.changes.last + 1)} s.`));
  if (run.updates.tick.length) entries.push(entry(dot(GLOW), "update"));
  if (run.road && frames && run.agents > FEW_CARS)
    entries.push(entry(`The strip has all ${thousands(run.agents)} cars: click it.`));
  const unheld = watchedAgents().filter((one) => ifLoaded(() => isAtHand(one, now())) === false);
  if (kinds.length && unheld.length)
    entries.push(entry(`Messages to ${counted(unheld.length, noun())} in view are not at hand.`));
  else if (!run.road && run.agents > MOST_WATCHED)
    entries.push(entry(`Only messages around ${who(state.agent)} are drawn.`));
  else if (kinds.length) entries.push(entry("Messages are slowed and thinned."));
  if (frames?.step > 1) entries.push(entry(`States are ${seconds(frames.step)} s apart.`));
  fill("key", entries);
}

panels.set("playback", () => {
  const [canvas, frames] = [surface(byId("agents")), framesNow()];
  const moment = frames && new Moment(frames, state.tick);
  if (!run.road) agentPlaces = drawGraph(canvas, moment);
  else if (moment) agentPlaces = drawRoad(canvas, moment);
  else {
    const text = run.stride
      ? "No state is recorded yet."
      : "The run kept no states, so no car is drawn. log.states = 0.1 keeps them.";
    write(canvas[0], text, canvas[1] / 2, canvas[2] / 2, SOFT, "center", "13px");
  }
  drawKey(frames);
});

function agentUnder({ offsetX, offsetY, target }) {
  let [nearest, least] = [carInStrip(offsetX, offsetY, target.clientWidth, target.clientHeight), 36];
  for (const [agent, [x, y]] of nearest ? [] : agentPlaces) {
    const distance = Math.hypot(x - offsetX, y - offsetY);
    if (distance < least) [nearest, least] = [agent, distance];
  }
  return nearest;
}

byId("agents").onpointermove = (event) => (event.target.style.cursor = agentUnder(event) ? "pointer" : "");
byId("agents").onclick = (event) => agentUnder(event) && change({ agent: agentUnder(event) });
