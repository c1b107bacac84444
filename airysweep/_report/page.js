// The table of scenes, which can be sorted and filtered. Cells are only ever set as text, never as HTML.
const FIRST_ROWS = 200; // So many rows are shown at first.
const MORE_ROWS = 1000; // Each click on the button adds so many.
const LONGEST_UNBROKEN_TEXT = 24; // characters, as in page.html

// Return the class with which page.css lays out a cell.
function cellClass(text, isNumeric) {
  if (isNumeric) return "n";
  return text.length > LONGEST_UNBROKEN_TEXT ? "long" : "short";
}

// Fill the empty table under `root` from the data beside it, and make it answer to clicks and to the filter box.
// `names`, `numeric` and `rows` come from `table_data` in page.py, and `filter` comes from filter_data.py.
function makeInteractive(root) {
  const { names, numeric, rows, filter } = JSON.parse(root.querySelector("script").textContent);
  const input = root.querySelector("input");
  const output = root.querySelector("output");
  const more = root.querySelector(".more");
  const order = rows.map((_, row) => row); // the indices of all rows, as they are sorted now
  let shown = FIRST_ROWS;

  // Return the test of a row, and what to say about it. A text that is no filter is looked for in the cells.
  function chosen(text) {
    if (!text) return [() => true, ""];
    const showing = showingText(text, filter);
    if (showing) return [showing, ` have "${text}"`];
    const contains = (row) => rows[row].some((cell) => cell.toLowerCase().includes(text.toLowerCase()));
    const isColumn = (name) => Object.hasOwn(filter.columns, name) || Object.hasOwn(filter.reasons, name);
    const words = text.match(/[\p{L}\p{N}_.]+/gu) ?? [];
    const mayBeFilter = /[`([]/.test(text) || words.some((word) => isColumn(word) || columnNamed(word, filter));
    if (/[=<>]/.test(text) || isColumn(text) || (mayBeFilter && !order.some(contains))) {
      return [parsedFilter(text, filter), ""];
    }
    return [contains, ` contain "${text}"`];
  }

  // Show the first rows that pass the filter, and say how many pass or why the filter was not understood.
  function draw(most = shown) {
    const body = root.querySelector("tbody");
    let kept = [];
    try {
      const [test, remark] = chosen(input.value.trim());
      kept = order.filter(test);
      const part = kept.length > most ? `; the first ${most} are shown` : "";
      output.textContent = `${kept.length} of ${rows.length} rows${remark}${part}`;
      input.ariaInvalid = false;
    } catch (error) {
      if (!(error instanceof NotUnderstood)) throw error;
      output.textContent = `Not understood: ${error.message}`;
      input.ariaInvalid = true;
    }
    body.replaceChildren();
    for (const row of kept.slice(0, most)) {
      const line = body.appendChild(document.createElement("tr"));
      line.className = rows[row][names.indexOf("warning")] ? "warned" : "";
      rows[row].forEach((text, column) => {
        Object.assign(line.insertCell(), { textContent: text, className: cellClass(text, numeric[column]) });
      });
    }
    more.hidden = kept.length <= most;
  }

  // Return a function that gives each row's stored value under a heading. The heading may name a unit after a slash.
  function sortKey(heading) {
    const [name, ...unitParts] = Object.hasOwn(filter.columns, heading) ? [heading] : heading.split("/");
    const { at, words } = storedValue(filter.columns[name]);
    if (words) return (row) => at(row).toLowerCase();
    const unit = filter.units[unitParts.join("/").toLowerCase()];
    if (!unit) return at;
    const size = storedValue(unit); // A wavelength may differ from row to row.
    return (row) => at(row) / size.at(row);
  }

  // Sort by a column's stored values, not by their rounded texts. A second click turns the order round.
  function sortBy(header, column) {
    const direction = header.ariaSort === "ascending" ? -1 : 1;
    for (const other of header.parentNode.children) other.ariaSort = null;
    header.ariaSort = direction > 0 ? "ascending" : "descending";
    const key = sortKey(names[column]);
    const isEmpty = (row) => rows[row][column] === "";
    order.sort((first, second) => {
      if (isEmpty(first) !== isEmpty(second)) return isEmpty(first) ? 1 : -1; // Empty cells always come last.
      if (key(first) > key(second)) return direction;
      return key(first) < key(second) ? -direction : 0;
    });
    draw();
  }

  const head = root.querySelector("thead").insertRow();
  names.forEach((name, column) => {
    const header = head.appendChild(document.createElement("th"));
    header.className = numeric[column] ? "n" : "";
    header.appendChild(document.createElement("button")).textContent = name;
    header.addEventListener("click", () => sortBy(header, column));
  });
  input.addEventListener("input", () => draw());
  more.addEventListener("click", () => {
    shown += MORE_ROWS;
    draw();
  });
  addEventListener("beforeprint", () => draw(Infinity));
  addEventListener("afterprint", () => draw());
  addEventListener("pageshow", () => setTimeout(draw)); // After Back, a browser may fill the box in again.
  draw();
}

document.querySelectorAll(".interactive").forEach(makeInteractive);
