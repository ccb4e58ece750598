// A comparison: the runs of one block length at a time, and each method's objective against the bound.

function drawMethods(runs) {
  const [objectives, bound] = [runs.map((run) => run.objective), runs.at(-1).bound];
  const marks = [...objectives, bound ?? objectives[0]];
  const [low, high] = [Math.min(...marks), Math.max(...marks)];
  const room = (high - low) / 5 || 1;
  const dots = {
    x: objectives,
    y: runs.map((run) => run.name),
    text: objectives.map((value) => fixed(value, 3)),
    mode: "markers+text",
    textposition: "top center",
    marker: { size: 11, color: runs.map((run) => run.colour) },
    cliponaxis: false,
    hoverinfo: "skip",
  };
  const line = { type: "line", x0: bound, x1: bound, yref: "y domain", y0: 0, y1: 1, line: { dash: "dash", width: 1 } };
  const note = { x: bound, yref: "y domain", y: 1, text: `proved bound ${fixed(bound, 3)}`, showarrow: false, xanchor: "left", yanchor: "bottom" };
  plot(byId("methods"), [dots], {
    height: 80 + 38 * runs.length,
    margin: { l: 76, r: 12, t: 24, b: 42 },
    xaxis: { title: { text: "Objective (kWh)" }, range: [low - room / 2, high + room], zeroline: false },
    yaxis: { range: [runs.length - 0.5, -0.8] },
    shapes: bound === null ? [] : [line],
    annotations: bound === null ? [] : [note],
  });
}

/** Runs that are the same hide each other. */
function describeTies(runs) {
  const groups = runs.map((run) => runs.filter((other) => String(other.speed) === String(run.speed)));
  const ties = [...new Set(groups.filter((group) => group.length > 1).map((group) => group.map((run) => run.name).join(" and ")))];
  byId("ties").textContent = ties.map((names) => `The same run is by ${names}, so those curves lie on each other.`).join(" ");
}

function addSwitches(chart) {
  for (const name of new Set(chart.data.runs.map((run) => run.name))) {
    const box = Object.assign(make("input"), { type: "checkbox", checked: true, autocomplete: "off" });
    box.addEventListener("change", () => {
      chart.hidden[box.checked ? "delete" : "add"](name);
      chart.draw();
    });
    byId("curves").appendChild(make("label")).append(box, ` ${name}`);
  }
}

/** Call it before the chart starts, which then has one block length's runs. */
function compareMethods(chart) {
  const [all, choice] = [chart.data.runs, byId("block")];
  const choose = () => {
    chart.runs = all.filter((run) => run.block === Number(choice.value));
    describeTies(chart.runs);
  };
  addSwitches(chart);
  choice.append(...[...new Set(all.map((run) => run.block))].map((block) => new Option(block)));
  choice.addEventListener("change", () => {
    choose();
    chart.draw();
    chart.read(Math.min(chart.cursor, chart.main.time.length - 1));
    drawMethods(chart.runs);
  });
  choose();
  keepDrawn(() => drawMethods(chart.runs));
}
