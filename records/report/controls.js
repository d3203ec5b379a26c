// The controls of the shared time and agent, following a live run, and the page's start.

const SPEEDS = [0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100];
const [STATUS_INTERVAL, MOST_LOADS] = [700, 12];

// Say why an input is not taken. With no text, take that back.
function refuse(text = "", input = null) {
  fill("refusal", prose(text));
  for (const one of document.querySelectorAll("input")) one.setAttribute("aria-invalid", one === input);
}

// Each gives the change that a text stands for, or else why there is none.
const READERS = {
  time(text) {
    const tick = text.trim() ? Math.floor(ticksIn(Number(text))) : NaN;
    return tick >= 0 && tick <= run.reached
      ? { tick, message: "" }
      : `The records go from 0 to ${seconds(run.reached)} s.`;
  },
  agent(text) {
    const agent = Number(text.replaceAll(",", ""));
    const known = Number.isInteger(agent) && agent >= 1 && agent <= run.agents;
    return known
      ? { agent }
      : `There is no ${noun()} ${text.slice(0, 20)}. They are 1 to ${thousands(run.agents)}.`;
  },
  since: (text) => readLimit("since", text),
  until: (text) => readLimit("until", text),
};

function readLimit(name, text) {
  const limit = text.trim() && `${Number(text)}`;
  if (!(limit >= 0 && limit < Infinity)) return "Give seconds from the start of the run.";
  return {
    [name]: limit,
    ...(name === "since" && limit && { tick: Math.ceil(ticksIn(limit)), message: "" }),
  };
}

function readAddress() {
  const given = new URLSearchParams(location.hash.slice(1));
  const changes = Object.fromEntries(Object.keys(ADDRESSED).map((key) => [key, given.get(key) ?? ""]));
  let refusal = "";
  for (const [key, id] of Object.entries({ since: "since", until: "until", t: "time", agent: "agent" })) {
    const read = given.has(key) ? READERS[id](given.get(key)) : {};
    if (typeof read === "string") [refusal, changes[key]] = [read, key in ADDRESSED ? "" : state[key]];
    else Object.assign(changes, read, { message: changes.message });
  }
  refuse(refusal);
  change({ ...changes, playing: false, following: run.going && !given.has("t") });
}

function play(playing) {
  let last = performance.now();
  const frame = (time) => {
    if (!state.playing || play.frame !== frame) return;
    const passed = loads > MOST_LOADS ? 0 : clamp(time - last, 0, 100) / 1000;
    const tick = state.tick + (passed * byId("speed").value) / run.tick;
    last = time;
    change({ tick, playing: tick < run.reached, following: run.going && tick >= run.reached });
    requestAnimationFrame(frame);
  };
  change({ playing, message: "", tick: playing && now() >= run.reached ? 0 : now() });
  requestAnimationFrame((play.frame = frame));
}

panels.set("controls", () => {
  const values = { time: clock(now()), agent: state.agent, since: state.since, until: state.until };
  for (const [id, value] of Object.entries(values)) if (!byId(id).edited) byId(id).value = value;
  byId("play").textContent = state.playing ? "Pause" : "Play";
  byId("follow").hidden = !run.going;
  byId("follow").setAttribute("aria-pressed", state.following);
});

for (const [id, read] of Object.entries(READERS)) {
  const input = byId(id);
  input.oninput = () => (input.edited = true);
  input.onfocus = () => (id === "time" && change({ playing: false, following: false }), input.select());
  input.onblur = () => ((input.edited = false), redraw());
  input.onchange = () => {
    const changes = read(input.value);
    input.edited = typeof changes === "string";
    input.edited ? refuse(changes, input) : (refuse(), change(changes));
  };
}
byId("play").onclick = () => play(!state.playing);
byId("previous").onclick = () => stepToEvent(-1);
byId("next").onclick = () => stepToEvent(1);
byId("follow").onclick = () =>
  change({ tick: run.reached, following: !state.following, playing: false, message: "" });
byId("speed").onchange = redraw;
addEventListener("resize", redraw);
addEventListener("pointerdown", () => refuse());
addEventListener("keydown", (event) => {
  const step = (ticks) =>
    change({ tick: now() + ticks * (event.shiftKey ? 10 : 1), message: "", playing: false });
  const action = {
    " ": event.target.tagName !== "BUTTON" && (() => play(!state.playing)),
    ArrowLeft: () => step(-1),
    ArrowRight: () => step(1),
    p: () => stepToEvent(-1),
    n: () => stepToEvent(1),
    Escape: () => change({ why: null, message: "" }),
  }[event.key];
  if (
    !run ||
    !action ||
    event.ctrlKey ||
    event.metaKey ||
    event.altKey ||
    event.target.matches("input, select")
  )
    return;
  event.preventDefault();
  action();
});

function showBanner(text) {
  byId("banner").hidden = !text;
  fill("banner", prose(text));
}

async function loadRun() {
  const before = run;
  run = await source.overview();
  version++;
  if (before && before.tables.Provenance.Started !== run.tables.Provenance.Started) return location.reload();
  if (!run.going) loadedParts.entries.clear();
  drawSummary();
  if (!before) {
    offer(
      "speed",
      SPEEDS.map((speed) => [speed, `${speed} ×`]),
      run.road || seconds(run.ticks) > 30 ? "1" : "0.3",
    );
    state.agent = run.road ? Math.min(2, run.agents) : 1;
    addEventListener("hashchange", readAddress);
    readAddress();
    startFigures();
  } else if (before.going && !run.going && figuresOf !== null) loadFigures();
  change(state.following ? { tick: run.reached, following: run.going } : {});
}

// The server is asked whether the folder has changed, and given at least as long to rest as it took.
async function keepUp() {
  const began = performance.now();
  try {
    if (!run || `${await source.status()}` !== `${run.status}` || !byId("banner").hidden) await loadRun();
    showBanner("");
  } catch (error) {
    if (!isRefusal(error)) throw error;
    showBanner(error.message);
    if (error instanceof ServerGone) return; // another one has another address
  }
  if (source.served) setTimeout(keepUp, Math.max(STATUS_INTERVAL, 3 * (performance.now() - began)));
}

{
  const embedded = JSON.parse(byId("data").textContent);
  source = embedded ? new EmbeddedSource(embedded) : new ServedSource();
  keepUp();
}
