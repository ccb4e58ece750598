// A closed-loop run step by step: the plan that was held, what the driver saw, and what had been learnt.

const FRAME_MILLISECONDS = 80;
const ON_TIME = 0.5; // seconds
const SOURCES = { solved: "A new plan", kept: "The last plan is kept, and", fallback: "The plan to fall back on" };
const GAINS = [
  ["traction_gain", "Traction", "#D55E00"],
  ["brake_gain", "Brakes", "#7b3294"],
  ["resistance_gain", "Resistance", "#009E73"],
];
const DELAYS = [
  ["delay_s", "Dead time"],
  ["force_lag_s", "Lag"],
  ["brake_lag_s", "Brake lag"],
];

/** A plan's rows of time, distance and speed, and the times of its block edges. */
function unpacked(plan, ts) {
  const bytes = new DataView(Uint8Array.from(atob(plan.shares), (letter) => letter.charCodeAt(0)).buffer);
  const count = bytes.byteLength / 6;
  const [time, distance, speed] = [0, 1, 2].map((row) =>
    Array.from({ length: count }, (_, at) => plan.low[row] + (plan.span[row] * bytes.getUint16(2 * (row * count + at), true)) / 65535),
  );
  const edges = [time[0]];
  plan.blocks[0].forEach((samples, at) => {
    for (let block = 0; block < plan.blocks[1][at]; block++) edges.push(edges.at(-1) + samples * ts);
  });
  return { time, distance, speed, edges };
}

function punctuality(lateness) {
  return Math.abs(lateness) < ON_TIME ? "on time" : `${fixed(Math.abs(lateness), 1, "s")} ${lateness > 0 ? "late" : "early"}`;
}

class Replay {
  constructor(data, chart) {
    this.data = data;
    this.chart = chart;
    this.timer = null;
    this.slider = byId("step");
    this.slider.max = data.time.length - 1;
    this.take(0);
    chart.overlay = (axis, top) => this.overlay(axis, top);
  }

  start() {
    this.slider.addEventListener("input", () => {
      this.pause();
      this.show(this.slider.valueAsNumber);
    });
    byId("play").addEventListener("click", () => (this.timer ? this.pause() : this.play()));
    this.chart.onPick = (time) => this.showTime(time);
    if (byId("learning")) {
      keepDrawn(() => this.drawLearning());
      byId("learning").on("plotly_click", ({ points }) => this.showTime(points[0].x));
    }
    this.describe();
  }

  take(step) {
    this.step = step;
    this.plan = this.data.plans[step] && unpacked(this.data.plans[step], this.data.ts);
  }

  show(step) {
    this.take(step);
    this.slider.value = step;
    this.chart.bringIntoView(this.data[this.chart.axis][step]);
    this.chart.draw();
    this.chart.read(nearest(this.chart.main.time, this.data.time[step]));
    this.describe();
    if (byId("learning")) this.drawLearning();
  }

  showTime(time) {
    this.pause();
    this.show(nearest(this.data.time, time));
  }

  play() {
    const { time } = this.data;
    let [now, clock] = [time[this.step < time.length - 1 ? this.step : 0], performance.now()];
    byId("play").textContent = "Pause";
    this.timer = setInterval(() => {
      now += ((performance.now() - clock) / 1000) * Number(byId("pace").value);
      clock = performance.now();
      if (nearest(time, now) !== this.step) this.show(nearest(time, now));
      if (now >= time.at(-1)) this.pause();
    }, FRAME_MILLISECONDS);
  }

  pause() {
    clearInterval(this.timer);
    this.timer = null;
    byId("play").textContent = "Play";
  }

  describe() {
    const { data, step, plan } = this;
    const u = data.advised_input[step];
    const blocks = plan && plan.edges.length - 1;
    byId("instruction").textContent = data.mode[step] || `${u < 0 ? "Brake" : "Traction"} ${fixed(100 * Math.abs(u), 0, "%")}`;
    fillFigures(byId("cab"), [
      ["Time", fixed(data.time[step], 1, "s")],
      ["Speed", fixed(data.speed[step], 1, "km/h")],
      ["Target speed", fixed(data.target_speed_m_s[step] * 3.6, 1, "km/h")],
      ["Arrival", punctuality(data.lateness_s[step])],
      ["Next change", data.next[step] ? `in ${data.next_in_s[step]} s` : "none"],
      ["To", data.next[step] || "–"],
    ]);
    const seconds = plan && Number((plan.edges.at(-1) - plan.edges[0]).toFixed(3));
    const horizon = plan && `${SOURCES[data.status[step]] ?? "The plan"} covers ${seconds} s in ${blocks} block${blocks > 1 ? "s" : ""}.`;
    byId("remark").textContent = `${horizon ?? "Braking, which needs no plan."} ${data.note[step]}`.trim();
    this.slider.setAttribute("aria-valuetext", `${data.time[step]} s: ${byId("instruction").textContent}`);
    if (!byId("learnt")) return;
    fillFigures(byId("learnt"), [
      ...GAINS.map(([key, name]) => [name, `× ${fixed(data[key][step], 2)}`]),
      ["Input bias", fixed(data.input_bias[step], 2)],
      ...DELAYS.map(([key, name]) => [name, fixed(data[key][step], 2, "s")]),
    ]);
  }

  /** `top` is the greatest speed in view. */
  overlay(axis, top) {
    const { chart, plan, step, data } = this;
    const train = { mode: "markers", marker: { color: "black", size: 11, line: { color: "white", width: 2 } }, name: "train", swatch: "dot" };
    const { time = [], edges = [], speed = [null], [axis]: along = [null] } = plan ?? {};
    const ticks = edges.map((edge) => interpolate(time, along, edge)).flatMap((x) => [x, x, null]);
    const heights = edges.flatMap(() => [0, top / 25, null]);
    return {
      traces: [
        chart.line("speed", along, speed, { color: "black", width: 1.3, dash: "dash" }, { name: "plan" }),
        chart.line("speed", ticks, heights, { color: "black", width: 0.6 }, { name: "its blocks", swatch: "tick" }),
        chart.line("speed", [data[axis][step]], [data.speed[step]], { color: "black", width: 5 }, train),
      ],
      shapes: plan ? [band(along[0], along.at(-1), "#0072B214")] : [],
    };
  }

  drawLearning() {
    const { data, step } = this;
    const traces = GAINS.map(([key, name, color]) => ({ x: data.time, y: data[key], name, mode: "lines", line: { color, width: 1.5 }, hoverinfo: "none" }));
    fillLegend(byId("gains"), traces);
    const future = { ...band(data.time[step], data.time.at(-1), "#ffffffcc"), layer: "above" };
    plot(byId("learning"), traces, {
      height: 84,
      hovermode: "x",
      margin: { l: 34, r: 16, t: 6, b: 22 },
      xaxis: { range: [data.time[0], data.time.at(-1)], ticksuffix: " s", zeroline: false },
      shapes: [future],
    });
  }
}
