// The tables on paper. A table that is wider than the page is printed as several, each with some of its columns.
const PRINTED_WIDTH = 960; // [px]. A landscape page of Letter size has 980 between its margins, and A4 has more.
const MOST_KEY_COLUMNS = 4;

// Return a plain copy of these columns of a table. A browser does not repeat a heading that holds a button.
function copyOfColumns(table, columns) {
  const copy = document.createElement("table");
  const head = copy.createTHead().insertRow();
  for (const column of columns) {
    const original = table.rows[0].cells[column];
    const heading = head.appendChild(original.cloneNode(false));
    // A long name such as blockers.0.transmittance may break after a dot, or before its unit.
    for (const part of original.textContent.split(/(?<=[.])|(?=\/)/)) {
      heading.append(part, document.createElement("wbr"));
    }
  }
  const body = copy.createTBody();
  for (const row of table.tBodies[0].rows) {
    const line = body.appendChild(row.cloneNode(false));
    line.append(...columns.map((column) => row.cells[column].cloneNode(true)));
  }
  return copy;
}

// Return how many of the first columns it takes to tell the rows apart. Every part of the table repeats them.
function keyCount(table, widths) {
  const rows = [...table.tBodies[0].rows];
  let count = 1;
  let width = widths[0];
  for (; count < MOST_KEY_COLUMNS; count += 1) {
    const keys = rows.map((row) => JSON.stringify([...row.cells].slice(0, count).map((cell) => cell.textContent)));
    width += widths[count];
    if (new Set(keys).size === rows.length || width > PRINTED_WIDTH / 2) break;
  }
  return count;
}

// Divide the columns into groups that each fit on the page. Every group starts with the first `keys` columns.
function columnGroups(widths, keys) {
  const columns = widths.map((_, column) => column);
  const groups = [columns.slice(0, keys)];
  for (const column of columns.slice(keys)) {
    const last = groups.at(-1);
    const width = last.reduce((sum, each) => sum + widths[each], widths[column]);
    if (width > PRINTED_WIDTH && last.length > keys) groups.push([...columns.slice(0, keys), column]);
    else last.push(column);
  }
  return groups;
}

// Put a copy for printing before the frame of a table. If the copy is too wide, divide it into parts.
function addPrintedCopy(frame) {
  const table = frame.querySelector("table");
  const printed = Object.assign(document.createElement("div"), { className: "printed measured" });
  const whole = copyOfColumns(table, [...table.rows[0].cells].map((cell) => cell.cellIndex));
  printed.append(whole);
  frame.before(printed);
  const widths = [...whole.rows[0].cells].map((cell) => cell.getBoundingClientRect().width);
  printed.classList.remove("measured");
  if (widths.reduce((sum, width) => sum + width, 0) <= PRINTED_WIDTH) return;

  const groups = columnGroups(widths, keyCount(table, widths));
  whole.remove();
  groups.forEach((columns, index) => {
    const part = printed.appendChild(copyOfColumns(table, columns));
    part.createCaption().textContent = `Part ${index + 1} of ${groups.length} of this table's columns`;
  });
}

function removePrintedCopies() {
  document.querySelectorAll(".printed").forEach((copy) => copy.remove());
}

// page.js has added its listener first, so the table of scenes has all its rows by now.
addEventListener("beforeprint", () => {
  removePrintedCopies();
  document.querySelectorAll(".scroll").forEach(addPrintedCopy);
});
addEventListener("afterprint", removePrintedCopies);
