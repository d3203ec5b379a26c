// Where the page's data comes from: the file itself, or the server of `view`. Both answer
//
//   overview()               the run, as overview.py describes it
//   index(agent, numbers)    a log's `parts`, each with its ticks and counts; the ticks `first` and
//                            `last` between which it is whole, if not all; or why it `lacks` the log.
//                            A long one is given in part until all has been `counted`, from 0 to 1
//   rows(agent, part)        the rows of one part, as their `places` in a `table`
//   figure(number)           a figure, or null after the last
//
// and only the server answers status(), frames(first, last), why(question) and worst().

const TYPES = { u1: Uint8Array, i4: Int32Array, f4: Float32Array, f8: Float64Array };
const HEADS = [
  "event",
  "tick",
  "round",
  "bytes",
  "code",
  "source",
  "target",
  "sendTick",
  "sendRound",
  "length",
];
const [SENT, RECEIVED] = [0, 1];
const PART_ROWS = 1000;

// Undoes packing.py, wherever its arrays lie in `value`.
async function unpacked(value) {
  if (!value || typeof value !== "object") return value;
  if (!Object.hasOwn(TYPES, value.packed)) {
    const inner = Object.keys(value).filter((key) => typeof value[key] === "object");
    await Promise.all(inner.map(async (key) => (value[key] = await unpacked(value[key]))));
    return value;
  }
  const stream = new Response(decoded(value.data)).body.pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  if (!value.step) return new TYPES[value.packed](bytes.buffer);
  const [n, step] = [bytes.length / 4, value.step];
  const words = new Int32Array(n);
  for (let k = 0; k < n; k++) {
    const word = bytes[k] | (bytes[n + k] << 8) | (bytes[2 * n + k] << 16) | (bytes[3 * n + k] << 24);
    words[k] = k < step ? word : word + words[k - step];
  }
  return new TYPES[value.packed](words.buffer);
}

function decoded(base64) {
  const binary = atob(base64);
  const bytes = new Uint8Array(binary.length);
  for (let k = 0; k < bytes.length; k++) bytes[k] = binary.charCodeAt(k);
  return bytes;
}

// The arrays of rows.py.
class RowTable {
  constructor({ heads, payloads }) {
    [this.payloads, this.count] = [payloads, heads.length / HEADS.length];
    HEADS.forEach((name, k) => (this[name] = heads.subarray(k * this.count, (k + 1) * this.count)));
    this.starts = new Int32Array(this.count + 1);
    this.length.forEach((length, k) => (this.starts[k + 1] = this.starts[k] + length));
  }

  owner(k) {
    return this.event[k] === SENT ? this.source[k] : this.target[k];
  }

  peer(k) {
    return this.event[k] === SENT ? this.target[k] : this.source[k];
  }

  row(k) {
    const row = { agent: this.owner(k), peer: this.peer(k), kind: run.kinds[this.code[k]] };
    for (const name of HEADS) row[name] = this[name][k];
    return Object.assign(row, { data: this.payloads, start: this.starts[k] });
  }
}

// The values of a row's payload, which is msgpack. An integer is a BigInt, and a map or a text null.
function payloadValues({ data, start, length }) {
  const view = new DataView(data.buffer, start, length);
  const readers = ["Uint8", "Uint16", "Uint32", "BigUint64", "Int8", "Int16", "Int32", "BigInt64"];
  let at = 0;
  const get = (type, size) => view[`get${type}`]((at += size) - size);
  const list = (count) => Array.from({ length: count }, next);
  function next() {
    const marker = get("Uint8", 1);
    if (marker < 0x80 || marker >= 0xe0) return BigInt((marker << 24) >> 24);
    if (marker < 0x90) return (list(2 * (marker - 0x80)), null);
    if (marker < 0xa0) return list(marker - 0x90);
    if (marker < 0xc0) return ((at += marker - 0xa0), null);
    if (marker === 0xcb) return get("Float64", 8);
    if (marker === 0xdc || marker === 0xdd)
      return list(marker === 0xdc ? get("Uint16", 2) : get("Uint32", 4));
    return marker < 0xcc ? BigInt(marker === 0xc3) : BigInt(get(readers[marker - 0xcc], 1 << (marker & 3)));
  }
  const values = [];
  while (at < length) values.push(next());
  return values;
}

class EmbeddedSource {
  served = false;

  constructor(data) {
    this.data = data;
  }

  overview() {
    return unpacked(this.data.overview);
  }

  async figure(number) {
    return this.data.figures[number] ?? null;
  }

  async index(agent) {
    const { agents, first, last, note } = this.data.logs;
    if (!agents.length) return { parts: [], lacks: `This file holds no messages. ${note}` };
    if (!agents.includes(agent)) {
      const held = `It had room for those of ${noun()}s ${thousands(agents[0])} to ${thousands(agents.at(-1))}.`;
      return { parts: [], lacks: `This file does not hold the messages of ${who(agent)}. ${held}` };
    }
    const [table, parts] = [await this.table(), []];
    for (let k = 0, part = null; k < table.count; k++) {
      if (table.owner(k) !== agent) continue;
      if (!part || (part.places.length >= PART_ROWS && table.tick[k] > part.last))
        parts.push((part = { first: table.tick[k], places: [], tally: new Map() }));
      const key = `${table.code[k]} ${table.peer(k)} ${table.event[k]}`;
      part.tally.set(key, (part.tally.get(key) ?? 0) + 1);
      part.places.push(k);
      part.last = table.tick[k];
    }
    for (const part of parts)
      part.counts = [...part.tally].flatMap(([key, n]) => [...key.split(" ").map(Number), n]);
    return { parts, first, last, note };
  }

  async rows(agent, part) {
    return { table: await this.table(), places: part.places };
  }

  table() {
    return (this.unpacking ??= unpacked(this.data.logs.table).then((arrays) => new RowTable(arrays)));
  }
}

class ServerGone extends Error {
  message =
    "The viewer has stopped, so this page can load nothing more. Run `motorcade view` again, and open the address that it prints.";
}

class ServedSource {
  served = true;

  async ask(question, numbers = {}) {
    const response = await fetch(`${question}?${new URLSearchParams(numbers)}`).catch(() => null);
    const body = response?.ok && (await response.json().catch(() => null));
    if (!body) throw new ServerGone();
    if (body.error) throw new Error(body.error);
    return body.answer;
  }

  status = () => this.ask("status");
  overview = () => this.ask("overview").then(unpacked);
  frames = (first, last) => this.ask("frames", { first, last }).then(unpacked);
  index = (agent, numbers) => this.ask("index", { agent, ...numbers });
  why = (question) => this.ask("why", question);
  worst = () => this.ask("worst");
  figure = (number) => this.ask("figure", { number });

  async rows(agent, { first, last }) {
    const arrays = await this.ask("rows", { agent, first, last }).then(unpacked);
    const table = arrays && new RowTable(arrays);
    return table && { table, places: range(0, table.count - 1) };
  }
}
