// The chosen agent's log. It has elements only for the rows in view, so its length does not matter.

const TALLEST = 4e6; // pixels; browsers refuse much more
const scroll = { top: 0, most: 0, anchor: "", stays: false, offset: 0 }; // `top` is the first row in view

// As a shell takes it.
const quoted = (word) => (/^[\w.+-]+$/.test(word) ? word : `'${word.replaceAll("'", `'"'"'`)}'`);

function logsCommand(first, last) {
  const { agent, peer, kind, fate } = state;
  const direction = fate && (["sent", "received"].includes(fate) ? fate : "dropped");
  const options = {
    agent,
    peer,
    kind,
    direction,
    since: first ? seconds(first) : "",
    until: last < Infinity ? seconds(last) : "",
  };
  const given = Object.entries(options).filter(([, value]) => value !== "");
  return `motorcade logs ${run.folder} ${given.map(([name, value]) => `--${name} ${quoted(value)}`).join(" ")}`;
}

function drawFilter(index) {
  const names = new Set(
    Object.values(run.kinds)
      .filter((kind) => kind.radio || source.served)
      .map((kind) => kind.name),
  );
  const events = new Set(index.parts.flatMap(({ counts }) => counts.filter((_, k) => k % 4 === 2)));
  const causes = [...events].map(causeOf).filter(Boolean);
  const peers = [...peersOf(state.agent)].sort((a, b) => a - b);
  offer(
    "peer",
    [["", "all peers"], ...peers.map((peer) => [peer, peer ? who(peer) : "no agent"])],
    state.peer,
  );
  offer("kind", [["", "all kinds"], ...[...names].map((name) => [name, name])], state.kind);
  const fates = ["sent", "received", "dropped"].map((fate) => [fate, fate]);
  offer(
    "fate",
    [["", "all fates"], ...fates, ...causes.map((cause) => [cause, `dropped: ${cause}`])],
    state.fate,
  );
}

// What is missing of the rows that the reader asks for, in words.
function lacking({ index, first, last }) {
  const [from, to] = [index.first ?? 0, index.last ?? Infinity];
  const held = `from t = ${seconds(from)} to ${seconds(Math.min(to, run.reached))} s`;
  const words = [index.lacks, ...(index.faults ?? [])];
  const unheld = !source.served && kindCodes((kind) => kind.name === state.kind && !kind.radio).size;
  if (unheld) words.push("This file holds only the messages that travel by radio.");
  if (index.progress != null)
    words.push(
      `The run did not keep these messages, so it is being run again: t = ${seconds(Math.max(to, 0))} s.`,
    );
  else if (!index.lacks && !isCounting(index) && (first < from || Math.min(last, run.reached) > to))
    words.push(
      source.served
        ? `The run goes on. This log is regenerated ${held} so far.`
        : `This file holds this log only ${held}.`,
    );
  const text = words.filter(Boolean).join(" ");
  return text && !source.served
    ? `${text} \`motorcade view ${run.folder}\` opens every log at any time.`
    : text;
}

function logRow(row, later) {
  const fate = row.event > RECEIVED ? `dropped: ${causeOf(row.event)}` : directionOf(row.event);
  const flags = {
    row: true,
    dropped: row.event > RECEIVED,
    now: row.tick === now(),
    later,
    chosen: rowKey(row) === state.message,
  };
  const cells = [
    [clock(row.tick)],
    [fate],
    [row.peer || "none"],
    [dot(colourOf(row.kind)), row.kind.name],
    [payloadOf(row)],
  ];
  const onclick = () => {
    change({ tick: row.tick, message: flags.chosen ? "" : rowKey(row), playing: false });
    scroll.stays = true; // under the pointer
  };
  return element(
    "div",
    { class: classes(flags), "data-id": messageId(row), title: payloadOf(row), onclick },
    ...cells.map((cell) => element("span", {}, ...cell)),
  );
}

// Go to the shared time whenever that, the filter or the rows there have changed. Else stay.
function placeRows(log, room) {
  const [place, scroller] = [log.before(now()), byId("scroller")];
  scroll.most = Math.max(log.length - room, 0);
  const chosen = state.message
    ? log.slice(place, log.before(now() + 1)).findIndex((row) => rowKey(row) === state.message)
    : -1;
  const asked = Object.keys(ADDRESSED).map((key) => key !== "events" && state[key]);
  const anchor = `${[now(), state.agent, ...asked, place, Math.min(log.length, place + 100)]}`;
  if (scroll.anchor !== anchor && !scroll.stays)
    scroll.top = place + Math.max(chosen, 0) - Math.floor(room / 4);
  else if (chosen >= 0 && room < scroll.room && place + chosen < scroll.top + scroll.room)
    scroll.top = Math.max(scroll.top, place + chosen + 1 - room); // its details must not hide it
  Object.assign(scroll, { top: clamp(scroll.top, 0, scroll.most), room, anchor, stays: false });
  byId("length").style.height = `${Math.min(scroll.most * ROW, TALLEST)}px`;
  const travel = scroller.scrollHeight - scroller.clientHeight;
  if (Math.abs(scroller.scrollTop / travel - scroll.top / scroll.most) > 0.6 / scroll.most)
    scroller.scrollTop = (scroll.top / scroll.most) * travel;
  scroll.offset = scroller.scrollTop;
  return place;
}

function drawLog() {
  const filter = readersFilter();
  const log = new Log(state.agent, filter);
  const { index } = log;
  const missing = lacking(log);
  const command = logsCommand(filter.first, filter.last);
  drawFilter(index);
  byId("progress").hidden = index.progress == null;
  byId("progress").value = index.progress ?? 0;
  showLacks(missing);
  fill("origin", prose(`${index.note ?? ""} In a terminal: \`${command}\``));
  const dropped = new Log(state.agent, {
    ...filter,
    keeps: (...key) => key[2] > RECEIVED && filter.keeps(...key),
  });
  const extent = run.going || index.progress != null ? " so far" : missing ? " of those at hand" : "";
  byId("count").textContent = index.lacks
    ? ""
    : isCounting(index)
      ? `counting the rows: ${Math.floor(100 * index.counted)} %`
      : `${counted(log.length, "row")}${extent}, ${thousands(dropped.length)} dropped`;
  byId("export").disabled = !log.length || index.progress != null || isCounting(index);
  drawMessageDetails();

  // Rows of another time would pass for those of the time that is shown.
  if (!isAtHand(state.agent, clamp(now(), filter.first, filter.last))) {
    byId("length").style.height = 0;
    scroll.anchor = "";
    const tick = clamp(now(), index.first ?? 0, index.last ?? 0);
    const offered = !index.lacks && index.progress == null && !isCounting(index);
    return fill(
      "rows",
      offered ? [link(`Go to t = ${seconds(tick)} s`, () => change({ tick, since: "", until: "" }))] : [],
    );
  }
  const room = Math.max(Math.floor(byId("scroller").clientHeight / ROW), 1);
  const [place, top] = [placeRows(log, room), Math.round(scroll.top)];
  const rows = log.slice(top, top + room).map((row, k) => logRow(row, top + k === place && row.tick > now()));
  const none = isCounting(index) ? "None near this time. Looking further…" : "No message matches.";
  fill("rows", rows.length ? rows : [element("p", { class: "hint" }, none)]);
}

function showLacks(text) {
  byId("lacks").hidden = !text;
  fill("lacks", prose(text));
}

panels.set("log", () => {
  const condition = !world().present.has(state.agent)
    ? " (absent)"
    : world().failed.has(state.agent)
      ? " (radio failed)"
      : "";
  byId("whose").textContent = `Log of ${who(state.agent)}${run.changes.tick.length ? condition : ""}`; // none at the very start
  byId("clear").hidden = !["peer", "kind", "fate", "since", "until"].some((key) => state[key]);
  try {
    drawLog();
  } catch (error) {
    if (error === WAITING || !isRefusal(error)) throw error;
    showLacks(error.message);
    for (const id of ["rows", "count", "message"]) fill(id, []);
    byId("progress").hidden = true;
  }
});

function scrollRows(rows) {
  scroll.top = clamp(scroll.top + rows, 0, scroll.most);
  redraw();
}

byId("scroller").onscroll = ({ target }) => {
  if (Math.abs(target.scrollTop - scroll.offset) < 1) return;
  scroll.top = (target.scrollTop / (target.scrollHeight - target.clientHeight || 1)) * scroll.most;
  redraw();
};
// In a long log one pixel of the scroll bar is many rows, so the wheel and the keys count rows.
byId("scroller").addEventListener(
  "wheel",
  (event) => (event.preventDefault(), scrollRows(event.deltaY / (event.deltaMode ? 1 : ROW))),
  { passive: false },
);
byId("scroller").onkeydown = (event) => {
  const rows = {
    ArrowUp: -1,
    ArrowDown: 1,
    PageUp: -scroll.room,
    PageDown: scroll.room,
    Home: -Infinity,
    End: Infinity,
  };
  if (event.key in rows) (event.preventDefault(), scrollRows(rows[event.key]));
};
for (const id of ["peer", "kind", "fate"])
  byId(id).onchange = (event) => change({ [id]: event.target.value });
byId("clear").onclick = () => change({ peer: "", kind: "", fate: "", since: "", until: "" });
byId("export").onclick = async ({ target }) => {
  const [filter, name] = [readersFilter(), `agent-${state.agent}.csv`];
  try {
    const tell = (part) => (target.textContent = `${Math.round(100 * part)} %`);
    save(name, await new Log(state.agent, filter).csv(filter.kinds, tell), "text/csv");
  } catch (error) {
    refuse(error === WAITING ? "The log is still loading." : error.message);
  }
  target.textContent = "Save CSV";
};
