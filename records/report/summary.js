// The run as a whole: its headline figures, notes, figures and tables.

const FILE_TYPES = { png: "image/png", pdf: "application/pdf" };
let figuresOf = null; // the version of the run that they show

function drawSummary() {
  document.title = `${run.title} · Motorcade`;
  for (const id of ["title", "about", "scenario"]) byId(id).textContent = run[id];
  byId("inspector").classList.toggle("road", run.road);
  byId("inspector").classList.toggle("plane", !run.road && !run.places);
  const tile = ([name, value, detail, mood]) =>
    element(
      "div",
      { class: `tile ${mood}`, title: detail },
      element("span", {}, name),
      element("strong", {}, value),
    );
  fill("tiles", run.tiles.map(tile));
  fill(
    "notes",
    run.notes.map((note) => element("li", {}, ...prose(note))),
  );
  byId("to-notes").textContent = run.notes.length ? counted(run.notes.length, "note") : "";
  const results = Object.fromEntries(
    run.tiles.map(([name, value, detail]) => [name, `${value} (${detail})`]),
  );
  const line = ([name, value]) => element("tr", {}, element("th", {}, name), element("td", {}, value));
  const table = ([title, rows]) =>
    element("section", {}, element("h2", {}, title), element("table", {}, ...Object.entries(rows).map(line)));
  fill("tables", Object.entries({ Results: results, ...run.tables }).map(table));

  const first = (kind) => run.events.find((event) => event.kind === kind);
  const shortcut = (event) => {
    const onclick = () => (
      goToEvent(event),
      change({ why: event.note ? { text: `${event.text}. ${event.note}` } : null })
    );
    return element("button", { onclick }, `${event.text}, ${seconds(event.tick)} s`);
  };
  const worst = element("button", { id: "worst", onclick: () => change({ why: { worst: true } }) }, "Which loss did most harm?");
  fill("shortcuts", [...["bound", "collision"].map(first).filter(Boolean).map(shortcut), ...(run.dropped ? [worst] : [])]);
}

function figureElement({ name, title, caption, files, panels: timed }) {
  const address = (form) => `data:${FILE_TYPES[form]};base64,${files[form]}`;
  const percent = (parts) => parts.map((part) => `${100 * part}%`);
  const cursors = timed.map(({ box: bounds, span }) => {
    const [left, bottom, width, height] = percent(bounds);
    const style = `left: ${left}; bottom: ${bottom}; width: ${width}; height: ${height}`;
    return Object.assign(element("div", { class: "cursor", style }, element("i")), { span });
  });
  // The cursors take no clicks, so that the picture has its own menu.
  const seek = ({ buttons, clientX, clientY }) => {
    for (const cursor of buttons === 1 ? cursors : []) {
      const [{ left, right, top, bottom }, [from, to]] = [cursor.getBoundingClientRect(), cursor.span];
      if (clientX < left || clientX > right || clientY < top || clientY > bottom) continue;
      change({
        tick: Math.round((from + ((clientX - left) / (right - left)) * (to - from)) / run.tick),
        message: "",
      });
    }
  };
  const links = ["png", "pdf"].map((form) =>
    element("a", { href: address(form), download: `${name}.${form}` }, form.toUpperCase()),
  );
  return element(
    "figure",
    { id: `figure-${name}` },
    element("div", { class: "heading" }, element("h2", {}, title), ...links),
    element(
      "div",
      { class: "plot", onpointerdown: seek },
      element("img", { alt: title, src: address("png") }),
      ...cursors,
    ),
    element("figcaption", {}, ...prose(caption)),
  );
}

// The server draws them one by one, and only for a reader who has come as far.
async function loadFigures() {
  const [own, going] = [(figuresOf = version), run.going];
  const tell = (...words) => byId("figures-state").replaceChildren(...words);
  tell("Drawing the figures…");
  byId("figures").replaceChildren();
  try {
    for (let number = 0, figure; (figure = await source.figure(number)) && own === figuresOf; number++) {
      byId("figures").append(figureElement(figure));
      redraw();
    }
    if (own === figuresOf)
      tell(...(going ? ["The run was still going. ", link("Draw them again", loadFigures)] : []));
  } catch (error) {
    tell(...prose(error.message));
  }
}

function startFigures() {
  if (!source.served) return loadFigures();
  const seen = ([{ isIntersecting }]) => isIntersecting && figuresOf === null && loadFigures();
  new IntersectionObserver(seen, { rootMargin: "0px 0px -30px" }).observe(byId("figures"));
}

panels.set("figures", () => {
  for (const {
    span: [from, to],
    firstChild: line,
  } of document.querySelectorAll(".cursor")) {
    const part = (state.tick * run.tick - from) / (to - from);
    line.style.cssText = part >= 0 && part <= 1 ? `left: ${100 * part}%` : "display: none";
  }
});

// The address holds the reader's place, so these links leave it alone.
for (const anchor of document.querySelectorAll("nav a"))
  anchor.onclick = (event) => (event.preventDefault(), document.querySelector(anchor.hash).scrollIntoView());
