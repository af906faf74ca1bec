// Tables. A column's `show` returns a row's text, or draws in the cell that it is given.

const words = (title, show) => ({ title, show, style: "" });
const prose = (title, show) => ({ title, show, style: "prose" });
const figure = (title, value, format = fixed) => ({ title, value, show: (row) => format(value(row)), style: "number" });

// `parts` gives a row's [colour, amount, name] pieces, and `most` is the amount that fills the cell.
function bars(title, most, parts) {
  return words(title, (row, cell) => {
    const bar = add(cell, "div", { class: "bar" });
    for (const [colour, amount, name = ""] of parts(row)) {
      add(bar, "i", { title: name, style: `background: ${colour}; width: ${(100 * amount) / most || 0}%` });
    }
  });
}

// A click on a figure's heading sorts by it, unless the rows are in groups.
function fillTable(table, rows, ifEmpty, columns, sortedBy = null) {
  table.replaceChildren();
  if (!rows.length) return add(add(add(table, "tbody"), "tr"), "td", { class: "prose" }, ifEmpty);
  const heading = add(add(table, "thead"), "tr");
  for (const column of columns) {
    const cell = add(heading, "th", { class: column.style, scope: "col" });
    if (column === sortedBy) cell.setAttribute("aria-sort", "descending");
    if (!column.value || rows[0].style) cell.append(column.title);
    else add(cell, "button", {}, column.title).onclick = () =>
      fillTable(table, [...rows].sort((a, b) => column.value(b) - column.value(a)), ifEmpty, columns, column);
  }
  const body = add(table, "tbody");
  for (const row of rows) {
    const line = add(body, "tr", { class: row.style ?? "" });
    for (const { show, style } of columns) {
      const cell = add(line, "td", { class: style });
      cell.append(show(row, cell) ?? "");
    }
  }
}
