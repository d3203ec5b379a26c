// Who is present, whose radio has failed, and which links are up at the shared time.

// As in network/changes.py. Each even one turns something on, and the next turns it off.
const [JOIN, LEAVE, FAIL, RECOVER, UP, DOWN] = range(0, 5);
const CHANGES = [
  ["join", (agent) => `${capital(who(agent))} joins`],
  ["leave", (agent) => `${capital(who(agent))} leaves`],
  ["fail", (agent) => `The radio of ${who(agent)} fails`],
  ["recover", (agent) => `The radio of ${who(agent)} recovers`],
  ["link", (agent, peer) => `Link ${agent}–${peer} comes up`],
  ["link", (agent, peer) => `Link ${agent}–${peer} goes down`],
];

// It moves to another tick by making or undoing the changes in between.
class World {
  present = new Set();
  failed = new Set();
  links = new Map();
  made = 0;
  near = new Map();

  goTo(tick) {
    const ticks = run.changes.tick;
    while (ticks[this.made] <= tick) this.make(this.made++, true);
    while (ticks[this.made - 1] > tick) this.make(--this.made, false);
    return this;
  }

  make(k, forward) {
    const [what, agent, peer] = ["what", "agent", "peer"].map((name) => run.changes[name][k]);
    const on = (what % 2 === 0) === forward;
    this.near.clear();
    if (what < UP) (what < FAIL ? this.present : this.failed)[on ? "add" : "delete"](agent);
    else this.links[on ? "set" : "delete"](agent * 2 ** 24 + peer, [agent, peer]);
  }

  neighboursOf(agent) {
    const other = ([a, b]) => (a === agent ? [b] : b === agent ? [a] : []);
    if (!this.near.has(agent)) this.near.set(agent, [...this.links.values()].flatMap(other));
    return this.near.get(agent);
  }
}

const world = () => (run.world ??= new World()).goTo(now());

// The places of the changes after the start: of one kind, or with "" of all.
function laterChanges(kind) {
  const { tick, what } = run.changes;
  const kept = (k) => (tick[k] > 0 || what[k] === FAIL) && (!kind || CHANGES[what[k]][0] === kind);
  run.later ??= new Map();
  if (!run.later.has(kind)) run.later.set(kind, range(0, tick.length - 1).filter(kept));
  return run.later.get(kind);
}

function changeEvent(k) {
  const [tick, what, agent, peer] = ["tick", "what", "agent", "peer"].map((name) => run.changes[name][k]);
  return { tick, agent, kind: CHANGES[what][0], text: CHANGES[what][1](agent, peer) };
}
