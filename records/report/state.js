// The one state that every panel shows, its place in the address, and the drawing of all panels.
//
// A panel is drawn from what has been loaded. If something has not, asking for it throws WAITING
// and starts the load, whose end draws everything again. So no late answer can show an old state.

const WAITING = Symbol("waiting");
const ADDRESSED = { peer: "", kind: "", fate: "", since: "", until: "", events: "", message: "" };
const state = { tick: 0, agent: 1, ...ADDRESSED, playing: false, following: false, why: null, track: 0 };
const READING_LOGS = ["playback", "events", "sequence"];
const panels = new Map(); // by the id of its element, what draws it
let [run, source, loads, version, drawing] = [null, null, 0, 0, false];

const now = () => Math.floor(state.tick + 1e-6);

class Cache {
  constructor(most) {
    [this.most, this.entries] = [most, new Map()];
  }

  // A value that has gone `stale` is given until its successor is there.
  get(key, load, stale = () => false) {
    const entry = this.entries.get(key) ?? {};
    this.entries.delete(key);
    this.entries.set(key, entry);
    if (this.entries.size > this.most) this.entries.delete(this.entries.keys().next().value);
    const due = entry.error ? entry.version !== version : !entry.time || stale(entry);
    if (due && !entry.loading) this.start(entry, load);
    if (entry.error) throw entry.error;
    if (!entry.time) throw WAITING;
    return entry.value;
  }

  async start(entry, load) {
    [entry.loading, entry.version] = [true, version];
    loads++;
    try {
      [entry.value, entry.error, entry.time] = [await load(), null, performance.now()];
    } catch (error) {
      entry.error = error;
    }
    entry.loading = false;
    loads--;
    redraw();
  }
}

// The result of `get`, or undefined while that is not to be had.
function ifLoaded(get) {
  try {
    return get();
  } catch (error) {
    if (error !== WAITING && !isRefusal(error)) throw error;
  }
}

// The results of `get` for all items, whose loads run side by side.
function allLoaded(items, get) {
  items.forEach((item) => ifLoaded(() => get(item)));
  return items.map(get);
}

const isRefusal = (error) => error.constructor === Error || error instanceof ServerGone;

function redraw() {
  document.body.removeAttribute("data-ready");
  if (!drawing && run) (state.playing ? requestAnimationFrame : setTimeout)(drawPanels);
  drawing = Boolean(run);
}

function drawPanels() {
  drawing = false;
  let waiting = false;
  const [moving, waited] = [
    state.playing || state.dragging || state.following,
    byId("log").matches(".waiting"),
  ];
  const logWaits = () => !moving && (waited || byId("log").matches(".waiting"));
  for (const id of new Set(["log", ...panels.keys()])) {
    try {
      // The log comes first. Unless time is moving, those that read other logs leave the way to it.
      if (logWaits() && READING_LOGS.includes(id)) throw WAITING;
      panels.get(id)();
      byId(id).classList.remove("waiting");
    } catch (error) {
      if (error !== WAITING && !isRefusal(error)) throw error;
      byId(id).classList.add("waiting");
      waiting ||= error === WAITING;
    }
  }
  if (waited && !moving && !byId("log").matches(".waiting")) redraw(); // it shows first
  if (!(loads || drawing)) ifLoaded(countOn); // when nothing is more pressing
  document.body.toggleAttribute("data-ready", !(loads || waiting || drawing));
}

// With `leap`, the browser's Back returns to where the reader was.
function change(changes, leap = false) {
  if (leap) history.replaceState(null, "", address());
  if ("agent" in changes && changes.agent !== state.agent) Object.assign(state, { peer: "", message: "" });
  Object.assign(state, "tick" in changes && { following: false }, changes);
  state.tick = Math.max(state.message ? state.tick : Math.min(state.tick, run.reached), 0);
  if (leap) history.pushState(null, "", address());
  keepAddress();
  redraw();
}

function address() {
  const filter = Object.keys(ADDRESSED)
    .filter((key) => state[key])
    .map((key) => [key, state[key]]);
  const time = state.following ? [] : [["t", seconds(now())]];
  return `#${new URLSearchParams([...time, ["agent", state.agent], ...filter])}`;
}

// Browsers refuse more than a few changes of the address in a second.
function keepAddress() {
  const [write, wait] = [
    () => history.replaceState(null, "", address()),
    keepAddress.due - performance.now(),
  ];
  clearTimeout(keepAddress.timer);
  if (wait > 0) return (keepAddress.timer = setTimeout(keepAddress, wait));
  keepAddress.due = performance.now() + (state.playing || state.dragging ? 400 : 0);
  write();
}
