// A study: its runs in a table that sorts, and the distribution of any figure by any key of the grid.

const PAGE_ROWS = 25;
const MOST_GROUPS = 20; // a key with more values is shown in ranges of them

function listRuns(study) {
  const table = byId("runs");
  const texts = [...study.keys.map((key) => key.name), "Status"].map((name) => make("th", name, "text"));
  table.tHead.rows[0].append(make("th", "Run"), ...texts, ...study.figures.map((figure) => make("th", figure.label)));
  const rows = study.run.map((run, at) => [
    String(run),
    ...study.keys.map((key) => key.labels[key.choice[at]]),
    study.status[at].replace("_", " "),
    ...study.figures.map((figure) => fixed(figure.values[at], figure.digits)),
  ]);
  const [previous, next, place] = byId("pages").children;
  const sampled = rows.length < study.all ? `, drawn at random from ${study.all}; results.csv has them all` : "";
  let first = 0;
  const show = (from) => {
    first = from >= 0 && from < rows.length ? from : first;
    fillRows(table, rows.slice(first, first + PAGE_ROWS));
    place.textContent = `${first + 1} to ${Math.min(first + PAGE_ROWS, rows.length)} of ${rows.length}${sampled}`;
  };
  previous.addEventListener("click", () => show(first - PAGE_ROWS));
  next.addEventListener("click", () => show(first + PAGE_ROWS));
  makeSortable(table, rows, () => show(0));
  show(0);
}

/** The groups in the order of their names, each with its values in order of size. */
function groupsOf(figure, key) {
  const labels = (key?.labels ?? ["all runs"]).toSorted((a, b) => compareCells(a, b, 1));
  const ranks = new Map(labels.map((name, at) => [name, at]));
  const each = Math.ceil(labels.length / MOST_GROUPS);
  const groups = Array.from({ length: Math.ceil(labels.length / each) }, (_, at) => {
    const own = labels.slice(at * each, (at + 1) * each);
    return { name: own.length > 1 ? `${own[0]} to ${own.at(-1)}` : own[0], values: [] };
  });
  figure.values.forEach((value, at) => {
    if (value !== null) groups[key ? Math.floor(ranks.get(key.labels[key.choice[at]]) / each) : 0].values.push(value);
  });
  for (const group of groups) group.values.sort((a, b) => a - b);
  return groups;
}

function median(sorted) {
  return sorted.length ? (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2 : null;
}

function drawDistribution(study) {
  const [figure, key] = [study.figures[byId("figure").selectedIndex], study.keys[byId("by").selectedIndex - 1]];
  const groups = groupsOf(figure, key);
  const look = { marker: { color: BLUE, size: 4 }, showlegend: false };
  const layout = { margin: { l: 54, r: 12, t: 8, b: 42 }, xaxis: { title: { text: figure.label }, zeroline: false } };
  if (key) {
    const boxes = groups.map(({ values }, at) => ({ ...look, type: "box", x: values, y0: at, orientation: "h", hoverinfo: "x", line: { width: 1.3 } }));
    const yaxis = { tickvals: [...groups.keys()], ticktext: groups.map(({ name }) => label(name)), range: [groups.length - 0.5, -0.5], automargin: true, zeroline: false };
    plot(byId("distribution"), boxes, { ...layout, yaxis, height: 90 + 32 * groups.length });
  } else {
    const bars = { ...look, type: "histogram", x: groups[0].values, nbinsx: 40 };
    plot(byId("distribution"), [bars], { ...layout, yaxis: { title: { text: "Runs" } }, height: 280, bargap: 0.05 });
  }
  const figures = (values) => [values[0], median(values), values.at(-1)].map((value) => fixed(value, figure.digits));
  fillRows(byId("groups"), groups.map(({ name, values }) => [name, String(values.length), ...figures(values)]));
}

function showStudy(study) {
  listRuns(study);
  if (!study.figures.length) return;
  byId("figure").append(...study.figures.map((figure) => new Option(figure.label)));
  byId("by").append(new Option("nothing"), ...study.keys.map((key) => new Option(key.name)));
  byId("by").selectedIndex = study.keys.findIndex((key) => key.name !== "seed" && key.labels.length > 1) + 1;
  for (const id of ["figure", "by"]) byId(id).addEventListener("change", () => drawDistribution(study));
  keepDrawn(() => drawDistribution(study));
}
