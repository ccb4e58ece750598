// Speed, force, energy and altitude over one axis, of distance or time.

const PANELS = [
  { key: "speed", title: "Speed (km/h)", share: 5 },
  { key: "force", title: "Force (kN)", share: 1.8 },
  { key: "energy", title: "kWh", share: 1.6 },
  { key: "charge", title: "Charge (%)", share: 1.8 },
  { key: "altitude", title: "Alt. (m)", share: 1.2 },
];
const AXIS_TITLES = { distance: "Distance (km)", time: "Time (s)" };
const MARGIN = { l: 54, r: 12, t: 4, b: 42, autoexpand: false };
const PIXELS_A_SHARE = 50;
const PANEL_GAP = 0.25; // shares
const STATION_PIXELS = 22;
const LANDING_SECONDS = 25;

class AlongChart {
  constructor(data) {
    this.data = data;
    this.runs = data.runs;
    this.panels = PANELS.filter((panel) => this.main[panel.key]);
    this.axis = "distance";
    this.range = null; // for the whole run
    this.cursor = null; // a sample of the main run
    this.overlay = () => ({ traces: [], shapes: [] });
    this.hidden = new Set(); // the names of runs that are switched off
    this.onPick = () => {}; // is called with the time at which the chart was clicked
    this.node = byId("chart");
  }

  /** The last, since a comparison's first is its relaxation. */
  get main() {
    return this.runs.at(-1);
  }

  get whole() {
    const along = this.main[this.axis];
    const room = (along.at(-1) - along[0]) / 100 || 1;
    return [along[0] - room, along.at(-1) + room];
  }

  get view() {
    return this.range ?? this.whole;
  }

  start() {
    keepDrawn(() => this.draw());
    this.node.on("plotly_relayout", (change) => {
      this.setRange("xaxis.range[0]" in change ? [change["xaxis.range[0]"], change["xaxis.range[1]"]] : null);
    });
    for (const event of ["plotly_hover", "plotly_click"]) {
      this.node.on(event, ({ points }) => this.read(nearest(this.main[this.axis], points[0].x)));
    }
    this.node.on("plotly_click", ({ points }) => this.onPick(this.main.time[nearest(this.main[this.axis], points[0].x)]));
    byId("axis").addEventListener("change", ({ target }) => this.setAxis(target.value));
    byId("zoom-in").addEventListener("click", () => this.zoom(0.5));
    byId("zoom-out").addEventListener("click", () => this.zoom(2));
    byId("whole").addEventListener("click", () => this.setRange(null));
    byId("landing").addEventListener("click", () => this.showLanding());
    byId("frame").addEventListener("keydown", (event) => this.press(event));
    this.read(0);
  }

  setRange(range) {
    const [first, last] = this.whole;
    const width = range ? range[1] - range[0] : Infinity;
    const from = range && clamp(range[0], first, last - width);
    this.range = width < last - first ? [from, from + width] : null;
    this.draw();
  }

  setAxis(axis) {
    const range = this.range?.map((x) => interpolate(this.main[this.axis], this.main[axis], x));
    this.axis = axis;
    this.setRange(range && range[1] > range[0] ? range : null);
  }

  /** About the cursor, if it is in view. */
  zoom(factor) {
    const [from, to] = this.view;
    const x = this.main[this.axis][this.cursor];
    const centre = from <= x && x <= to ? x : (from + to) / 2;
    this.setRange([centre - factor * (centre - from), centre + factor * (to - centre)]);
  }

  showSamples(first, last) {
    const along = this.main[this.axis];
    const room = (along[last] - along[first]) / 10 || (this.whole[1] - this.whole[0]) / 1000;
    this.setRange([along[first] - room, along[last] + room]);
    this.read(first);
  }

  showLanding() {
    const { time, speed } = this.main;
    const halt = Math.min(speed.findLastIndex((value) => value > 0) + 1, time.length - 1);
    this.showSamples(nearest(time, time[halt] - LANDING_SECONDS), halt);
  }

  /** Moves the view along, if it must, to hold a place. */
  bringIntoView(x) {
    const [from, to] = this.view;
    if (x < from || x > to) this.setRange([x - (to - from) / 10, x + (9 * (to - from)) / 10]);
  }

  press(event) {
    const [by, last] = [event.shiftKey ? 10 : 1, this.main.time.length - 1];
    const sample = { ArrowLeft: this.cursor - by, ArrowRight: this.cursor + by, Home: 0, End: last }[event.key];
    const factor = { "+": 0.5, "=": 0.5, "-": 2 }[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (sample !== undefined) {
      this.read(clamp(sample, 0, last));
      this.bringIntoView(this.main[this.axis][this.cursor]);
    } else if (factor) this.zoom(factor);
    else if (event.key === "0") this.setRange(null);
    else return;
    event.preventDefault();
  }

  /** Shows each run's values at a sample of the main one. */
  read(sample) {
    this.cursor = sample;
    const x = this.main[this.axis][sample];
    const figures = (run) => this.figures(run, run === this.main ? sample : nearest(run[this.axis], x));
    byId("readout").replaceChildren(...this.runs.map((run) => fillFigures(make("dl", "", "figures"), figures(run))));
    this.placeCursor();
  }

  figures(run, at) {
    const pairs = [
      this.data.isComparison && ["Method", run.name],
      ["Time", fixed(run.time[at], 1, "s")],
      ["Distance", fixed(run.distance[at], 3, "km")],
      ["Speed", fixed(run.speed[at], 1, "km/h")],
      ["Limit", fixed(run.limit[at], 1, "km/h")],
      run.force && ["Force", fixed(run.force[at], 1, "kN")],
      run.energy && [this.data.energyLabel, fixed(run.energy[at], 2, "kWh")],
      run.charge && ["Charge", fixed(run.charge[at], 1, "%")],
      !this.data.isComparison && ["Altitude", fixed(run.altitude[at], 1, "m")],
      run.action && ["Mode", run.actions[run.action[at]]],
    ];
    return pairs.filter(Boolean);
  }

  placeCursor() {
    const [from, to] = this.view;
    const share = (this.main[this.axis][this.cursor] - from) / (to - from);
    const { width, margin } = this.node.layout;
    const cursor = byId("cursor");
    cursor.hidden = !(share >= 0 && share <= 1);
    cursor.style.left = `${margin.l + share * (width - margin.l - margin.r)}px`;
    cursor.style.inset = `${margin.t}px auto ${margin.b}px ${cursor.style.left}`;
  }

  draw() {
    const own = [...this.limitTraces(), ...this.runs.flatMap((run) => this.runTraces(run)), ...this.boundTraces()];
    const layout = this.layout(own);
    const overlay = this.overlay(this.axis, layout.yaxis.range[1]);
    const traces = [...own, ...overlay.traces];
    plot(this.node, traces, { ...layout, shapes: [...this.neutralShapes(), ...overlay.shapes], annotations: this.stationLabels() });
    const neutral = { name: this.data.neutral.name, line: { color: this.data.neutral.colour, width: 12 } };
    fillLegend(byId("legend"), this.data.neutral.spans.length ? [...traces, neutral] : traces);
    this.placeCursor();
  }

  line(key, x, y, line, more = {}) {
    const at = this.panels.findIndex((panel) => panel.key === key);
    return { x, y, line, yaxis: at ? `y${at + 1}` : "y", mode: "lines", hoverinfo: "skip", ...more };
  }

  limitTraces() {
    const { limits, hasEtcs } = this.data;
    const grey = { color: "#888", width: 1 };
    if (this.axis === "time") {
      return [this.line("speed", this.main.time, this.main.limit, { ...grey, shape: hasEtcs ? "linear" : "hv" }, { name: "limit" })];
    }
    const permitted = this.line("speed", limits.distance, limits.speed, { color: "black", width: 1, dash: "dot" }, { name: "ETCS permitted" });
    return [this.line("speed", limits.distance, limits.limit, grey, { name: "limit" }), ...(hasEtcs ? [permitted] : [])];
  }

  runTraces(run) {
    const x = run[this.axis];
    const line = { color: run.colour ?? BLUE, width: 1.6, dash: run.dash };
    const shared = { hoverinfo: run === this.main ? "none" : "skip" };
    const traces = run.colour
      ? [this.line("speed", x, run.speed, { ...line, width: 2 }, { ...shared, name: run.name })]
      : [this.line("speed", x, run.speed, { width: 0 }, shared), ...this.modeTraces(run)];
    if (run.force) {
      const fill = run.colour ? {} : { fill: "tozeroy", fillcolor: "#0072B233" };
      traces.push(this.line("force", x, run.force, { ...line, width: 1, shape: "hv" }, { ...shared, ...fill }));
      traces.push(this.line("energy", x, run.energy, line, shared));
    }
    if (run.charge) {
      const floor = [this.data.floor, this.data.floor];
      traces.push(this.line("charge", x, run.charge, { color: "#009E73", width: 1.8 }, shared));
      traces.push(this.line("charge", this.whole, floor, { color: "black", width: 1, dash: "dash" }, { name: "least charge" }));
    }
    if (this.hidden.has(run.name)) traces.length = 0;
    if (run === this.main) traces.push(this.line("altitude", x, run.altitude, { color: "#8a7b62", width: 1.6 }, { hoverinfo: "none" }));
    return traces;
  }

  /** A trace for each mode, with gaps between its spells. */
  modeTraces(run) {
    const spells = new Map();
    for (const [first, last] of this.phases(run)) {
      const { x, y } = spells.get(run.action[first]) ?? { x: [], y: [] };
      x.push(...run[this.axis].slice(first, last + 1), null);
      y.push(...run.speed.slice(first, last + 1), null);
      spells.set(run.action[first], { x, y });
    }
    return [...spells].map(([action, { x, y }]) =>
      this.line("speed", x, y, { color: this.data.colours[action], width: 2.6 }, { name: run.actions[action] }),
    );
  }

  /** The first and last sample of each row of the advice. */
  phases(run) {
    return run.rows.map((first, index) => [first, run.rows[index + 1] ?? run.action.length - 1]);
  }

  boundTraces() {
    const bound = this.main.bound;
    if (bound === null || bound === undefined) return [];
    return [this.line("energy", this.whole, [bound, bound], { color: "black", width: 1, dash: "dash" }, { name: "proved bound" })];
  }

  layout(traces) {
    const total = this.panels.reduce((sum, panel) => sum + panel.share + PANEL_GAP, -PANEL_GAP);
    const layout = {
      height: total * PIXELS_A_SHARE + MARGIN.t + MARGIN.b,
      margin: MARGIN,
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger must still scroll the page
      hovermode: "x",
      hoverdistance: -1,
      xaxis: { title: { text: AXIS_TITLES[this.axis] }, range: [...this.view], anchor: `y${this.panels.length}`, zeroline: false },
    };
    let top = total;
    this.panels.forEach((panel, at) => {
      const own = traces.filter((trace) => trace.yaxis === (at ? `y${at + 1}` : "y"));
      const domain = [Math.max(top - panel.share, 0) / total, top / total];
      layout[at ? `yaxis${at + 1}` : "yaxis"] = { title: { text: panel.title }, domain, range: this.rangeOf(own, panel.key === "speed"), fixedrange: true, zeroline: false };
      top -= panel.share + PANEL_GAP;
    });
    return layout;
  }

  /** Of what is in view, so that a zoom also fills the height. */
  rangeOf(traces, fromZero) {
    const [from, to] = this.view;
    let [low, high] = [fromZero ? 0 : Infinity, -Infinity];
    for (const { x, y } of traces) {
      x.forEach((place, at) => {
        if (place === null || (x[at + 1] ?? place) < from || (x[at - 1] ?? place) > to) return;
        [low, high] = [Math.min(low, y[at]), Math.max(high, y[at])];
      });
    }
    if (high < low) return [0, 1]; // every run is switched off
    const room = (high - low) * 0.06 || 1;
    return [low - room, high + room];
  }

  /** As many of those in view as have room, each along the line on which the train stands. */
  stationLabels() {
    const [from, to] = this.view;
    const [labels, room] = [[], (STATION_PIXELS * (to - from)) / this.node.clientWidth];
    for (const [name, km] of this.data.stations ?? []) {
      const x = this.main[this.axis][nearest(this.main.distance, km)];
      if (x < from || x > to || x - labels.at(-1)?.x < room) continue;
      const place = { x, yref: "y domain", y: 1, yanchor: "top", xanchor: x - from < room ? "left" : "right" };
      labels.push({ ...place, text: label(name), textangle: -90, showarrow: false, font: { size: 11 }, bgcolor: "#ffffffb0" });
    }
    return labels;
  }

  neutralShapes() {
    const { colour, spans } = this.data.neutral;
    return spans.map((span) => band(...span.map((km) => interpolate(this.main.distance, this.main[this.axis], km)), colour));
  }
}

function band(x0, x1, fillcolor) {
  return { type: "rect", x0, x1, yref: "y domain", y0: 0, y1: 1, fillcolor, line: { width: 0 }, layer: "below" };
}

/** Each row of the advice shows its stretch. */
function linkAdvice(table, chart, onChoice) {
  const rows = [...table.tBodies[0].rows];
  chart.phases(chart.main).forEach(([first, last], index) => {
    const cell = rows[index].querySelector(".text");
    cell.replaceChildren(make("button", cell.textContent));
    rows[index].addEventListener("click", () => {
      for (const row of rows) row.removeAttribute("aria-current");
      rows[index].setAttribute("aria-current", "true");
      onChoice(chart.main.time[first]);
      chart.showSamples(first, last);
      byId("frame").scrollIntoView({ block: "nearest" });
    });
  });
}
