// Tables whose headers sort their rows.

/** Numbers by size, then text; a missing value is last either way. */
function compareCells(a, b, sign) {
  if (a === "–" || b === "–") return (a === "–") - (b === "–");
  const [x, y] = [parseFloat(a), parseFloat(b)];
  if (Number.isNaN(x) || Number.isNaN(y)) return Number.isNaN(x) - Number.isNaN(y) || sign * a.localeCompare(b);
  return sign * (x - y);
}

function fillRows(table, rows) {
  const headers = [...table.tHead.rows[0].cells];
  table.tBodies[0].replaceChildren(
    ...rows.map((cells) => {
      const row = make("tr");
      cells.forEach((text, column) => {
        row.appendChild(make("td", text, headers[column].className)).dataset.label = headers[column].textContent;
      });
      return row;
    }),
  );
}

/** `rows` are lists of text, which a header sorts in place before it calls `show`. */
function makeSortable(table, rows, show) {
  const headers = [...table.tHead.rows[0].cells];
  headers.forEach((header, column) => {
    const button = make("button", header.textContent);
    header.replaceChildren(button);
    button.addEventListener("click", () => {
      const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      for (const other of headers) other.removeAttribute("aria-sort");
      header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      rows.sort((a, b) => compareCells(a[column], b[column], sign));
      show();
    });
  });
}

function sortWrittenTable(table) {
  const rows = [...table.tBodies[0].rows].map((row) => [...row.cells].map((cell) => cell.textContent));
  makeSortable(table, rows, () => fillRows(table, rows));
}
