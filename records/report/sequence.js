// The sequence diagram: the messages among the chosen agent and its nearest peers, around the shared
// time. Time runs down, and ticks on which none of them has a row are left out.

const [LEFT, TOP, LINE, NARROWEST, REACH] = [46, 20, 13, 84, 100];

function lanesAround(width) {
  const most = Math.max(Math.floor((width - LEFT) / NARROWEST), 3);
  const lanes = state.peer ? [state.agent, Number(state.peer)] : [state.agent];
  const [, from, to] = state.message.match(/^[^.]*\.\d+\.(\d+)\.(\d+)/) ?? [];
  if (from && !state.peer)
    lanes.push(...[Number(from), Number(to) || state.agent].filter((end) => end !== state.agent));
  for (const agent of state.peer ? [] : lanes) {
    const near = agent && watchedAgents().includes(agent) && lanes.length < most ? peersOf(agent) : [];
    const linked = near.filter((peer) => world().neighboursOf(agent).includes(peer));
    for (const peer of [...linked, ...near])
      if (peer && !lanes.includes(peer) && lanes.length < most) lanes.push(peer);
  }
  return lanes.sort((a, b) => a - b);
}

// The messages with the row at each end that is known, in the ticks of which every lane's rows are.
function messagesAmong(lanes) {
  const { kinds } = readersFilter();
  let [first, last] = [0, Infinity];
  const keeps = (code, peer) => kinds.has(code) && lanes.includes(peer);
  const own = allLoaded(lanes.filter(Boolean), (agent) => {
    const log = new Log(agent, { keeps });
    if (!isAtHand(agent, now())) return [];
    const [from, to] = log.around(now(), REACH);
    const rows = log.slice(from, to);
    if (from > 0) first = Math.max(first, Math.min(rows[0].tick + 1, now()));
    if (to < log.length) last = Math.min(last, Math.max(rows.at(-1).tick - 1, now()));
    return rows;
  });
  const messages = new Map();
  for (const row of own.flat()) {
    const id = messageId(row);
    if (!messages.has(id)) messages.set(id, { ...row, id, end: null });
    if (row.event !== SENT) messages.get(id).end = row;
  }
  const shown = [...messages.values()].filter((m) => m.sendTick >= first && m.sendTick <= last);
  return shown.sort((a, b) => a.sendTick - b.sendTick || a.sendRound - b.sendRound || a.code - b.code);
}

// Give each message its `y`, and return the top and bottom of each tick. Messages of one round share
// a line where they can, and the copies of a request lie just under it.
function arrange(messages, lanes) {
  const ticks = [...new Set([now(), ...messages.flatMap((m) => [m.sendTick, m.end?.tick ?? m.sendTick])])];
  const [bands, originals] = [new Map(), new Map()];
  let y = 0;
  for (const tick of ticks.sort((a, b) => a - b)) {
    const [top, own] = [y, messages.filter((m) => m.sendTick === tick)];
    for (const round of new Set(own.map((m) => m.sendRound))) {
      const lines = [];
      for (const m of own.filter((one) => one.sendRound === round)) {
        const name = `${m.code} ${tick} ${round} ${m.source} ${m.target}`;
        m.repeated = isRequest(m.kind) && originals.has(name);
        if (m.repeated) {
          m.y = originals.get(name).y + Math.min(2 * fieldOf(m, "copy"), 6);
          continue;
        }
        const [lo, hi] = [m.source, m.target].map((agent) => lanes.indexOf(agent)).sort((a, b) => a - b);
        let line = lines.findIndex((spans) => spans.every(([from, to]) => to <= lo || from >= hi));
        if (line < 0) line = lines.push([]) - 1;
        lines[line].push([lo, hi]);
        m.y = y + LINE * (line + 1);
        originals.set(name, m);
      }
      y += LINE * lines.length;
    }
    bands.set(tick, { top, bottom: (y = Math.max(y + 6, top + LINE + 3)) });
  }
  return bands;
}

// One whose end is not at hand is a stub. `taken` has the boxes of the labels so far.
function arrow(m, [x1, x2], bands, taken) {
  const [dropped, late] = [m.end?.event > RECEIVED, m.end && m.end.tick > m.sendTick];
  const [from, to] = [bands.get(m.sendTick), bands.get(m.end?.tick)];
  const arrival = late ? to.top + ((m.y - from.top) * (to.bottom - to.top)) / (from.bottom - from.top) : m.y;
  const reach = !m.end ? 0.25 : dropped ? 0.75 : 1;
  const [x, y] = [x1 + (x2 - x1) * reach, m.y + (arrival - m.y) * reach];
  const row =
    m.end && (dropped || m.source !== state.agent)
      ? m.end
      : { ...m, event: SENT, tick: m.sendTick, agent: m.source };
  const group = element(
    "svg:g",
    {
      class: classes({ arrow: true, dropped, chosen: state.message.slice(2) === m.id }),
      color: colourOf(m.kind),
      opacity: m.repeated && state.message.slice(2) !== m.id ? 0.35 : 1,
      "data-id": m.id,
      onclick: () => showRow(row),
    },
    element("svg:title", {}, `${describeMessage(m.end ?? m)}\n${payloadOf(m)}`),
    ...["grip", "shaft"].map((name) => element("svg:path", { class: name, d: `M${x1} ${m.y}L${x} ${y}` })),
  );
  const transform = `translate(${x} ${y}) rotate(${(Math.atan2(y - m.y, x - x1) * 180) / Math.PI})`;
  if (m.end)
    group.append(
      element("svg:path", { class: "tip", transform, d: dropped ? "M-3-3L3 3M-3 3L3-3" : "M-6-3L0 0L-6 3" }),
    );

  const text = isRequest(m.kind) ? `request ${fieldOf(m, "update")}` : m.kind.name.slice(0, 14);
  const half = 3.2 * text.length;
  const centre = late || !m.end ? x1 + Math.sign(x2 - x1) * (half + 2) : (x1 + x2) / 2;
  const free = taken.every(([c, at, h]) => Math.abs(c - centre) >= h + half || Math.abs(at - m.y) >= LINE);
  if (free && !m.repeated) {
    taken.push([centre, m.y, half]);
    group.append(element("svg:text", { x: centre, y: m.y - 2.5 }, text));
  }
  return group;
}

panels.set("sequence", () => {
  const { clientWidth: width, clientHeight: height } = byId("diagram");
  const lanes = lanesAround(width);
  const messages = messagesAmong(lanes);
  const bands = arrange(messages, lanes);
  const across = (agent) =>
    LEFT + 12 + ((width - LEFT - 28) * lanes.indexOf(agent)) / Math.max(lanes.length - 1, 1);
  const chosen = messages.find((m) => m.id === state.message.slice(2));
  const lowest = [...bands.values()].at(-1).bottom + TOP - height;
  const hidden = Math.min(bands.get(now()).top - height / 5, (chosen?.y ?? Infinity) - 2 * LINE, lowest);
  const shift = TOP - Math.max(hidden, (chosen?.y ?? 0) + TOP + LINE - height, 0);
  const inView = (top, bottom) => bottom + shift > TOP && top + shift < height;
  const [body, taken] = [element("svg:g", { transform: `translate(0 ${shift})` }), []];
  [...bands].forEach(([tick, { top, bottom }], k) => {
    if (!inView(top, bottom)) return;
    const [flags, onclick] = [
      { band: true, odd: k % 2, now: tick === now() },
      () => change({ tick, message: "" }),
    ];
    const updated =
      run.updates.tick[below(run.updates.tick.length, (n) => run.updates.tick[n], tick)] === tick;
    body.append(
      element("svg:rect", { class: classes(flags), y: top, width, height: bottom - top, onclick }),
      element("svg:text", { class: "time", x: 2, y: top + 11 }, clock(tick)),
      updated && bottom - top > 2 * LINE
        ? element("svg:text", { class: "time update", x: 2, y: top + 24 }, "update")
        : "",
    );
  });
  for (const m of messages)
    if (inView(m.y, bands.get(m.end?.tick ?? m.sendTick).bottom))
      body.append(arrow(m, [m.source, m.target].map(across), bands, taken));
  const heads = lanes.flatMap((agent) => [
    element("svg:line", { class: "lane", x1: across(agent), x2: across(agent), y1: TOP - 3, y2: height }),
    element(
      "svg:text",
      {
        class: classes({ name: true, chosen: agent === state.agent }),
        x: across(agent),
        y: 12,
        onclick: () => agent && change({ agent }),
      },
      agent || "–",
    ),
  ]);
  fill("diagram", [body, element("svg:rect", { width, height: TOP, fill: "#fff" }), ...heads]);
  const peers = peersOf(state.agent).filter(Boolean);
  const more = peers.filter((peer) => !lanes.includes(peer)).length;
  const stubs = messages.some((m) => !m.end && m.sendTick === now());
  const hint =
    more && !state.peer
      ? `${peers.length - more} of ${peers.length} peers`
      : stubs
        ? "A stub ends further on."
        : "Click an arrow.";
  byId("sequence-hint").textContent = messages.length ? hint : "No message is at hand.";
  byId("diagram").ticks = [...bands.keys()];
});

byId("diagram").addEventListener(
  "wheel",
  (event) => {
    const { ticks } = byId("diagram");
    event.preventDefault();
    change({ tick: ticks[ticks.indexOf(now()) + Math.sign(event.deltaY)] ?? now(), message: "" });
  },
  { passive: false },
);
