// Where a message or an event leads: to its other end, to the cause of its drop, and to `why`.

const [reasons, LONGEST_WAY] = [new Cache(20), 400]; // rows of a link in which a message's end is sought
let worstTimer = null;

function describeMessage(row) {
  const sent = `${capital(who(row.source))} sent this ${row.kind.name} to ${who(row.target)} at ${seconds(row.sendTick)} s.`;
  if (!row.target)
    return `${capital(who(row.source))} broadcast this ${row.kind.name} at ${seconds(row.tick)} s, and no link carried it.`;
  if (row.event === SENT) return sent;
  return `${sent} It ${row.event === RECEIVED ? "arrived" : "was dropped"} at ${seconds(row.tick)} s.`;
}

// Show a row in its own agent's log, whatever the filter was.
function showRow(row) {
  const { keeps, first, last } = readersFilter();
  const kept =
    row.agent === state.agent &&
    keeps(row.code, row.peer, row.event) &&
    first <= row.tick &&
    row.tick <= last;
  const filter = kept ? {} : { peer: "", fate: "", since: "", until: "" };
  change({ ...filter, agent: row.agent, tick: row.tick, message: rowKey(row), playing: false }, true);
}

// The same message in the peer's log, if that is at hand.
function otherEnd(row) {
  if (!row.kind.radio || !row.peer) return null;
  const keeps = (code, peer, event) =>
    code === row.code && peer === row.agent && (event === SENT) !== (row.event === SENT);
  const [log, id] = [new Log(row.peer, { keeps }), messageId(row)];
  const place = log.before(row.sendTick);
  for (let from = place; from < Math.min(place + 50 * LONGEST_WAY, log.length); from += LONGEST_WAY) {
    const found = log.slice(from, from + LONGEST_WAY).find((other) => messageId(other) === id);
    if (found) return found;
  }
  return null;
}

// The event that lies behind a drop for a failed radio or an absent agent.
function lastChangeOf(agent, tick, cause) {
  const what = { failed: FAIL, absent: LEAVE }[cause];
  const k = run.changes.what.findLastIndex(
    (own, n) => own === what && run.changes.agent[n] === agent && run.changes.tick[n] <= tick,
  );
  const still = cause === "failed" ? world().failed.has(agent) : !world().present.has(agent);
  return k >= 0 && still && `${changeEvent(k).text} at ${seconds(run.changes.tick[k])} s.`;
}

function causeInWords(row) {
  const { name, text } = run.causes[row.event] ?? { text: "" };
  const time = seconds(row.sendTick) + 1e-6 * run.tick;
  const outage = run.outages.find(({ start, end, every, between }) => {
    const linked = !between || [row.source, row.target].every((agent) => between.includes(agent));
    return linked && time >= start && (time - start) % (every || Infinity) < (end ?? Infinity) - start;
  });
  const changes = [row.source, row.target]
    .map((agent) => lastChangeOf(agent, row.tick, name))
    .filter(Boolean);
  if (name !== "outage" || !outage) return [text, ...changes].join(" ");
  const keys = Object.entries(outage).map(([key, value]) => `${key} = ${JSON.stringify(value)}`);
  return `${text} It is the one in \`network.outages\` with \`${keys.join(", ")}\`.`;
}

function drawMessageDetails() {
  const log = state.message && new Log(state.agent, { keeps: () => true });
  const row =
    log && log.slice(log.before(now()), log.before(now() + 1)).find((one) => rowKey(one) === state.message);
  byId("message").hidden = !row;
  if (!row) return;
  const other = ifLoaded(() => otherEnd(row));
  const end = row.event === SENT ? (other ?? row) : row;
  const links = other ? [link(`Its row at ${who(other.agent)}`, () => showRow(other))] : [];
  if (other === null && row.kind.radio && row.peer)
    links.push(`Its row at ${who(row.peer)} is not at hand. `);
  const update = isRequest(row.kind) && fieldOf(row, "update");
  if (run.updates.update.includes(update))
    links.push(link(`Why update ${update}?`, () => change({ why: { update } })));
  if (row.kind.decided)
    links.push(link("Why was it sent?", () => change({ why: { agent: row.source, tick: row.sendTick } })));
  fill("message", [
    element("p", {}, ...prose(`${describeMessage(end)} ${end.event > RECEIVED ? causeInWords(end) : ""}`)),
    element(
      "p",
      {},
      ...links,
      element("code", {}, messageId(row)),
      row.kind.radio ? `, ${row.bytes} bytes` : "",
    ),
    element("pre", {}, payloadOf(row, true)),
  ]);
}

// What the file knows of an update. The whole answer needs the run's folder.
function reasonInFile({ update, agent, tick }) {
  const command = `motorcade why ${run.folder} ${update ? `--update ${update}` : `--agent ${agent} --time ${seconds(tick)}`}`;
  const rest = `\`${command}\` has the whole answer, and so has this page under \`motorcade view ${run.folder}\`.`;
  if (!update) return `This file does not hold why ${who(agent)} sent at t = ${seconds(tick)} s.\n${rest}`;
  const { updates } = run;
  const k = updates.update.indexOf(update);
  const side =
    updates.value && updates.threshold[k] === updates.max_interval
      ? "the time for trigger.max_interval"
      : updates.sides[0];
  const sides = updates.value
    ? `: ${side} = ${rounded(updates.value[k])} reached ${rounded(updates.threshold[k])}`
    : "";
  const cause = updates.fired[k]
    ? `because ${who(updates.central ? 0 : updates.fired[k])} fired${sides}`
    : "by each agent's own clock";
  return `Update ${update} came at t = ${seconds(updates.tick[k])} s, ${cause}.\n${rest}`;
}

// The server takes a while over this one, and tells how far it is.
function reasonOfWorst() {
  const command = `motorcade why ${run.folder} --worst`;
  if (!source.served)
    return `Finding the lost messages that did most harm takes running the scenario again.\n\`${command}\` does so, and so does this page under \`motorcade view ${run.folder}\`.`;
  const stale = ({ value, time }) => !value.text && performance.now() - time > 250;
  const { text, progress } = reasons.get(`worst ${version}`, source.worst, stale);
  if (!text) worstTimer ??= setTimeout(() => ((worstTimer = null), redraw()), 300);
  return text ?? `Finding out… ${Math.round(100 * progress)} %`;
}

function reasonOf(question) {
  try {
    if (question.worst) return reasonOfWorst();
    if (question.text || !source.served) return question.text ?? reasonInFile(question);
    return reasons.get(JSON.stringify(question), () => source.why(question));
  } catch (error) {
    return error === WAITING ? "Finding out…" : error.message;
  }
}

panels.set("why", () => {
  byId("why").hidden = !state.why;
  if (state.why) fill("reason", prose(reasonOf(state.why)));
});

byId("close-why").onclick = () => change({ why: null });
