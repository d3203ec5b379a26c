// The list of events around the shared time, and the steps from one to the next.

const ROW = 20; // pixels, as in page.css
let pendingStep = 0;

function updateEvent(k) {
  const { tick, update, fired, central } = run.updates;
  const by = fired[k] && !central ? `, by ${who(fired[k])}` : "";
  return { tick: tick[k], kind: "update", text: `Update ${update[k]}${by}`, why: { update: update[k] } };
}

// Up to `count` times on each side of a tick at which an agent decided to send.
function sendingEvents(agent, tick, count) {
  const keeps = (code, _, event) =>
    event === SENT && run.kinds[code]?.decided && wantsEvents(run.kinds[code].name);
  const [log, found] = [new Log(agent, { keeps }), new Map()];
  const [place, reach] = [log.before(tick), count * Math.max(peersOf(agent).length, 1)];
  for (const { tick: at, kind } of log.slice(place - reach, place + reach)) {
    const text = `${capital(who(agent))} ${kind.name === "broadcast" ? "broadcasts" : `sends ${kind.name}`}`;
    found.set(`${at} ${kind.name}`, { tick: at, kind: kind.name, agent, text, why: { agent, tick: at } });
  }
  return [...found.values()];
}

const wantsEvents = (kind) => !state.events || state.events === kind;

// The `count` events before a tick, and as many from it on.
function eventsAround(tick, count) {
  const around = (length, tickOf, make) => {
    const place = below(length, tickOf, tick);
    return range(Math.max(place - count, 0), Math.min(place + count, length) - 1).map(make);
  };
  const [others, updates] = [run.events.filter(({ kind }) => wantsEvents(kind)), run.updates.tick];
  const changed = laterChanges(state.events);
  const speakers = kindCodes((kind) => kind.decided && wantsEvents(kind.name)).size ? watchedAgents() : [];
  const all = [
    ...around(
      others.length,
      (k) => others[k].tick,
      (k) => others[k],
    ),
    ...around(
      changed.length,
      (k) => run.changes.tick[changed[k]],
      (k) => changeEvent(changed[k]),
    ),
    ...around(wantsEvents("update") ? updates.length : 0, (k) => updates[k], updateEvent),
    ...allLoaded(speakers, (agent) => sendingEvents(agent, tick, count)).flat(),
  ].sort((a, b) => a.tick - b.tick);
  return [
    all.filter((event) => event.tick < tick).slice(-count),
    all.filter((event) => event.tick >= tick).slice(0, count),
  ];
}

function goToEvent({ tick, agent }) {
  change({ tick, message: "", playing: false, ...(agent && { agent }) }, true);
}

// It is taken once the events are loaded.
function stepToEvent(direction) {
  pendingStep += direction;
  change({ playing: false, following: false });
}

function eventRow(event, later) {
  const flags = {
    row: true,
    [event.kind]: event.kind in { collision: 1, bound: 1 },
    now: event.tick === now(),
    later,
  };
  const ask = () => (
    goToEvent(event),
    change({ why: event.why ?? { text: `${event.text}. ${event.note}` } })
  );
  return element(
    "div",
    { class: classes(flags), title: event.text, onclick: () => goToEvent(event) },
    element("span", {}, clock(event.tick)),
    element("span", {}, event.text),
    event.why || event.note ? link("why", ask) : "",
  );
}

panels.set("events", () => {
  for (; pendingStep; pendingStep -= Math.sign(pendingStep)) {
    const [event] = pendingStep > 0 ? eventsAround(now() + 1, 1)[1] : eventsAround(now(), 1)[0];
    if (event) change({ tick: event.tick, message: "" });
  }
  const decided = Object.values(run.kinds)
    .filter((kind) => kind.decided)
    .map((kind) => kind.name);
  const kinds = [
    ...(run.updates.tick.length ? ["update"] : []),
    ...decided,
    ...run.events.map(({ kind }) => kind),
  ];
  kinds.push(...CHANGES.map(([kind]) => kind).filter((kind) => laterChanges(kind).length));
  offer("event-kind", [["", "all kinds"], ...[...new Set(kinds)].map((kind) => [kind, kind])], state.events);

  const listed = watchedAgents().filter(
    (agent) => decided.some(wantsEvents) && isAtHand(agent, now()),
  ).length;
  const partial = decided.some(wantsEvents) && listed < run.agents;
  const room = Math.floor(byId("event-rows").clientHeight / ROW) - partial;
  const [earlier, later] = eventsAround(now(), Math.max(room, 1));
  const past = Math.min(earlier.length, Math.max(Math.floor(room / 3), room - later.length));
  const shown = [...earlier.slice(earlier.length - past), ...later].slice(0, room);
  const rows = shown.map((event) => eventRow(event, event === later[0] && event.tick > now()));
  if (!rows.length) rows.push(element("p", { class: "hint" }, "There is none."));
  if (partial)
    rows.push(element("p", { class: "hint" }, `Lists the sending of ${counted(listed, noun())} only.`));
  fill("event-rows", rows);
  byId("previous").disabled = !earlier.length;
  byId("next").disabled = !eventsAround(now() + 1, 1)[1].length;
});

byId("event-kind").onchange = (event) => change({ events: event.target.value });
byId("event-rows").addEventListener(
  "wheel",
  (event) => (event.preventDefault(), stepToEvent(Math.sign(event.deltaY))),
  { passive: false },
);
