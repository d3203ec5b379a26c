// An agent's log under a filter: its true count, and any of its rows, from the parts that hold them.

const [indexes, loadedParts] = [new Cache(400), new Cache(300)];
const [POLL, MOST_WATCHED] = [150, 40];
let neighbourhood = [];
const COLUMNS = "time,agent,direction,peer,kind,id,tick,round,send_time,arrival_time,bytes,cause".split(",");

const kindCodes = (test) =>
  new Set(
    Object.keys(run.kinds)
      .map(Number)
      .filter((code) => test(run.kinds[code])),
  );
const isRequest = (kind) => kind?.name === "request" && !kind.decided; // users may have their own
const directionOf = (event) => ["sent", "received"][event] ?? "dropped";
const causeOf = (event) => run.causes[event]?.name ?? "";
const fieldOf = (row, name) => Number(fieldsOf(row).find(([field]) => field.name === name)[1]);
const inFull = (value) => (typeof value === "bigint" ? `${value}` : exact(value));
const rowKey = (row) => `${directionOf(row.event)[0]}:${messageId(row)}`;

function messageId(row) {
  const id = `${row.kind.letters}${row.sendTick}.${row.sendRound}.${row.source}.${row.target}`;
  return row.kind.serial === null ? id : `${id}.${payloadValues(row)[row.kind.serial]}`;
}

// Each field of its kind that a row has, with its value.
function fieldsOf(row) {
  const values = payloadValues(row);
  const all = run.kinds[row.code].fields.map((field) => [
    field,
    field.path.reduce((list, k) => list?.[k], values),
  ]);
  return all.filter(([, value]) => typeof value === "number" || typeof value === "bigint");
}

// To six digits, as the table of `logs` has it, or else with all.
function payloadOf(row, whole = false) {
  const text = ([field, value]) =>
    `${field.name}=${whole || field.whole ? inFull(value) : rounded(Number(value))}`;
  return fieldsOf(row).map(text).join(" ");
}

const isCounting = (index) => index?.counted != null;
const covers = ({ first, last }, tick) => tick >= (first ?? 0) && tick <= (last ?? Infinity);

// Logs that were not kept are regenerated for all the agents in view at once.
function indexOf(agent, count = 0) {
  const { first, last } = agent === state.agent ? readersFilter() : { first: 0, last: Infinity };
  const tick = Math.min(clamp(now(), first, last), run.ticks);
  const elsewhere = (index) => isCounting(index) && !covers(index, tick);
  const stale = ({ value, time, version: own }) =>
    count ||
    elsewhere(value) ||
    own !== version ||
    (value.progress != null && performance.now() - time >= POLL);
  const load = () => source.index(agent, { together: watchedAgents(), tick, count });
  const index = indexes.get(agent, load, stale);
  if (elsewhere(index)) throw WAITING;
  clearTimeout(index.timer);
  if (index.progress != null) index.timer = setTimeout(redraw, POLL);
  return index;
}

// A step in counting long logs. Others' are needed whole only for the list of events.
function countOn() {
  const others = kindCodes((kind) => kind.decided).size ? watchedAgents() : [];
  const agent = [state.agent, ...others].find((one) => isCounting(indexes.entries.get(one)?.value));
  if (agent) indexOf(agent, 1);
}

// Whether the source has all of an agent's log at a tick.
function isAtHand(agent, tick) {
  const index = indexOf(agent);
  return !index.lacks && covers(index, tick);
}

// Those that it has messages with, the nearest in number first.
function peersOf(agent) {
  const index = indexOf(agent);
  index.peers ??= [
    ...new Set(index.parts.flatMap(({ counts }) => counts.filter((_, k) => k % 4 === 1))),
  ].sort((a, b) => Math.abs(a - agent) - Math.abs(b - agent) || a - b);
  return index.peers;
}

// The agents whose messages playback draws and the list of events has.
function watchedAgents() {
  if (run.road) return carsInView();
  if (run.agents <= MOST_WATCHED) return range(1, run.agents);
  // They stay while time moves, since each new one may have to be regenerated.
  if (neighbourhood[0] !== state.agent || !(state.playing || state.dragging))
    neighbourhood = [
      state.agent,
      ...world()
        .neighboursOf(state.agent)
        .slice(0, MOST_WATCHED - 1),
    ];
  return neighbourhood;
}

// What the reader has asked of the log.
function readersFilter() {
  const { peer, kind, fate, since, until } = state;
  const kinds = kindCodes((one) => (kind ? one.name === kind : one.radio));
  return {
    kinds,
    keeps: (code, other, event) =>
      kinds.has(code) &&
      (!peer || other === Number(peer)) &&
      (!fate || fate === directionOf(event) || fate === causeOf(event)),
    first: since ? Math.ceil(ticksIn(since)) : 0,
    last: until ? Math.floor(ticksIn(until)) : Infinity,
  };
}

class Log {
  // It has the rows between two ticks for which `keeps(kind, peer, event)` holds.
  constructor(agent, { keeps, first = 0, last = Infinity }) {
    Object.assign(this, {
      agent,
      keeps,
      first,
      last,
      index: indexOf(agent),
      parts: [],
      starts: [0],
      loaded: new Map(),
    });
    const cut = (part) => part.first < first || part.last > last;
    const touched = this.index.parts.filter((part) => part.last >= first && part.first <= last);
    allLoaded(touched.filter(cut), (part) => this.rowsOf(part));
    for (const part of touched) {
      let count = 0;
      if (cut(part)) count = this.rowsOf(part).places.length;
      else
        for (let k = 0, c = part.counts; k < c.length; k += 4)
          if (keeps(c[k], c[k + 1], c[k + 2])) count += c[k + 3];
      if (count) (this.parts.push(part), this.starts.push(this.starts.at(-1) + count));
    }
    this.length = this.starts.at(-1);
  }

  kept({ table, places }) {
    const { first, last, keeps } = this;
    const { tick, code, event } = table;
    return {
      table,
      places: places.filter(
        (k) => tick[k] >= first && tick[k] <= last && keeps(code[k], table.peer(k), event[k]),
      ),
    };
  }

  rowsOf(part) {
    const key = `${this.agent} ${part.first} ${part.last}`;
    const rows = loadedParts.get(key, () => source.rows(this.agent, part));
    if (rows && !this.loaded.has(part)) this.loaded.set(part, this.kept(rows));
    if (rows) return this.loaded.get(part);
    loadedParts.entries.delete(key); // the server has let go of a regenerated log
    indexes.entries.delete(this.agent);
    redraw();
    throw WAITING;
  }

  // The number of rows before a tick.
  before(tick) {
    const k = below(this.parts.length, (n) => this.parts[n].last, tick);
    if (k === this.parts.length || this.parts[k].first >= tick) return this.starts[k];
    const { table, places } = this.rowsOf(this.parts[k]);
    return this.starts[k] + below(places.length, (n) => table.tick[places[n]], tick);
  }

  // Two places up to `reach` rows before and after a tick, but so near that few parts must be loaded.
  around(tick, reach) {
    const [k, place] = [below(this.parts.length, (n) => this.parts[n].last, tick), this.before(tick)];
    return [
      Math.max(place - reach, this.starts[k - 2] ?? 0),
      Math.min(place + reach, this.starts[k + 3] ?? this.length),
    ];
  }

  // The rows from one place up to, but without, another.
  slice(from, to) {
    [from, to] = [Math.max(from, 0), Math.min(to, this.length)];
    if (from >= to) return [];
    const [lo, hi] = [from + 1, to].map((at) => below(this.starts.length, (n) => this.starts[n], at) - 1);
    const rows = allLoaded(range(lo, hi), (k) => {
      const [start, { table, places }] = [this.starts[k], this.rowsOf(this.parts[k])];
      return places.slice(Math.max(from - start, 0), to - start).map((n) => table.row(n));
    });
    return rows.flat();
  }

  // What `motorcade logs --format csv` writes, in pieces.
  async csv(kinds, tell) {
    const fields = [...new Set([...kinds].flatMap((code) => run.kinds[code].fields.map(({ name }) => name)))];
    const pieces = [csvLine([...COLUMNS, ...fields].map(inert))];
    for (const [k, part] of this.parts.entries()) {
      const rows = await source.rows(this.agent, part);
      if (!rows) throw new Error("The regenerated log has gone. Open it again.");
      const { table, places } = this.kept(rows);
      pieces.push(new Blob([places.map((n) => csvLine(csvCells(table.row(n), fields))).join("")]));
      tell((k + 1) / this.parts.length);
    }
    return pieces;
  }
}

// No spreadsheet takes it for a formula.
const inert = (text) => (/^[=+\-@\t\r]/.test(text) ? `'${text}` : text);
const csvLine = (cells) => `${cells.map((c) => (/[",\r\n]/.test(c) ? `"${c.replaceAll('"', '""')}"` : c))}\n`;

function csvCells(row, fields) {
  const { kind, event } = row;
  const values = new Map(fieldsOf(row).map(([{ name }, value]) => [name, inFull(value)]));
  const time = exact(seconds(row.tick));
  return [
    ...[
      time,
      row.agent,
      directionOf(event),
      row.peer,
      inert(kind.name),
      inert(messageId(row)),
      row.tick,
      row.round,
    ],
    ...[
      exact(seconds(row.sendTick)),
      event === RECEIVED ? time : "",
      kind.radio ? row.bytes : "",
      causeOf(event),
    ],
    ...fields.map((name) => values.get(name) ?? ""),
  ];
}
