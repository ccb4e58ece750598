// The page is whole without scripts. With them, charts take the place of the pictures that they repeat.

const data = JSON.parse(byId("data").textContent);
for (const section of document.querySelectorAll(".scripted")) section.hidden = false;
for (const section of document.querySelectorAll(".stand-in")) section.hidden = true;
document.querySelectorAll("table.sortable").forEach(sortWrittenTable);
if (data.study) showStudy(data.study);
if (data.along) {
  const chart = new AlongChart(data.along);
  const replay = data.replay && new Replay(data.replay, chart);
  if (data.along.isComparison) compareMethods(chart);
  chart.start();
  replay?.start();
  for (const table of document.querySelectorAll("table.advice")) linkAdvice(table, chart, (time) => replay?.showTime(time));
}
document.body.dataset.ready = "true";
