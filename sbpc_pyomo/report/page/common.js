// What the charts share. Users' text reaches the page only through `textContent` or `label`.

const BLUE = "#0072B2";
const PRINT_WIDTH = 660; // pixels that fit A4 and Letter
const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function make(tag, text = "", className = "") {
  const node = document.createElement(tag);
  node.textContent = text;
  node.className = className;
  return node;
}

/** Plotly reads tags in its labels. */
function label(text) {
  const short = text.length > 32 ? `${text.slice(0, 31)}…` : text;
  return short.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

function fixed(value, digits, unit = "") {
  if (value === null || value === undefined) return "–";
  const text = value.toFixed(digits).replace(/^-(?=[0.]+$)/, "");
  return unit ? `${text} ${unit}` : text;
}

function fillFigures(list, pairs) {
  list.replaceChildren(
    ...pairs.map(([name, text]) => {
      const pair = make("div");
      pair.append(make("dt", name), make("dd", text));
      return pair;
    }),
  );
  return list;
}

/** A key for each trace with a name. Unlike Plotly's own legend, it wraps on a narrow page. */
function fillLegend(list, traces) {
  const keys = traces.filter((trace) => trace.name).map(({ name, line, swatch = "" }) => {
    const key = make("span", name, swatch);
    key.style.setProperty("--line", `${Math.ceil(line.width)}px ${{ dash: "dashed", dot: "dotted" }[line.dash] ?? "solid"} ${line.color}`);
    return key;
  });
  list.replaceChildren(...keys);
}

/** The index of the value nearest to `x`, in values that never fall. */
function nearest(values, x) {
  let [low, high] = [0, values.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (values[middle] < x) low = middle;
    else high = middle;
  }
  return x - values[low] <= values[high] - x ? low : high;
}

function interpolate(xs, ys, x) {
  const at = nearest(xs, x);
  const other = clamp(at + (x < xs[at] ? -1 : 1), 0, xs.length - 1);
  return xs[other] === xs[at] ? ys[at] : ys[at] + ((ys[other] - ys[at]) * (x - xs[at])) / (xs[other] - xs[at]);
}

let isPrinting = false;

function plot(node, traces, layout) {
  const size = { width: Math.min(node.clientWidth, isPrinting ? PRINT_WIDTH : Infinity) };
  const look = { font: { family: "system-ui, sans-serif", size: 12, color: "#1c1c1c" }, dragmode: false, showlegend: false };
  Plotly.react(node, traces, { ...look, ...size, ...layout }, { displayModeBar: false, doubleClick: "autosize", showTips: false });
}

/** Draws now, and again whenever the width changes: of the window, or to that of paper. */
function keepDrawn(draw) {
  let width = innerWidth;
  addEventListener("resize", () => {
    if (innerWidth !== width) draw();
    width = innerWidth;
  });
  for (const event of ["beforeprint", "afterprint"]) {
    addEventListener(event, () => {
      isPrinting = event === "beforeprint";
      draw();
    });
  }
  draw();
}
