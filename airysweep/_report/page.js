// Sorting and filtering. Cells are only ever set as text.
const PAGE = 200;
const TESTS = {
  "<": (a, b) => a < b,
  "<=": (a, b) => a <= b,
  ">": (a, b) => a > b,
  ">=": (a, b) => a >= b,
  "=": (a, b) => a === b,
  "==": (a, b) => a === b,
  "!=": (a, b) => a !== b,
};

const toNumber = (text) => (text === "" ? NaN : Number(text.replace("inf", "Infinity").replace("−", "-")));

function makeInteractive(root) {
  const { names, numeric, rows } = JSON.parse(root.querySelector("script").textContent);
  const [input, output, more] = ["input", "output", ".more"].map((query) => root.querySelector(query));
  const lowerNames = names.map((name) => name.toLowerCase());
  const value = (text, column) => (numeric[column] ? toNumber(text) : text.toLowerCase());
  let shown = PAGE;

  // A term compares a column with a value, or else is a word that some cell must contain.
  function testOf(term) {
    const [, name, sign, wanted] = term.match(/^(.+?)(<=|>=|==|!=|<|>|=)(.+)$/) ?? [];
    const column = lowerNames.indexOf(name);
    if (column < 0) return (row) => row.some((cell) => cell.toLowerCase().includes(term));
    return (row) => TESTS[sign](value(row[column], column), value(wanted, column));
  }

  function draw() {
    const terms = input.value.toLowerCase().replace(/\s*([<>=!]=|[<>=])\s*/g, "$1").split(/\s+/);
    const tests = terms.filter((term) => term && term !== "and").map(testOf);
    const kept = rows.filter((row) => tests.every((test) => test(row)));
    const body = root.querySelector("tbody");
    body.replaceChildren();
    for (const row of kept.slice(0, shown)) {
      const line = body.insertRow();
      row.forEach((text, column) => {
        const className = numeric[column] ? "n" : text.length > 24 ? "long" : "short";
        Object.assign(line.insertCell(), { textContent: text, className });
      });
    }
    output.textContent = `${kept.length} of ${rows.length} rows`;
    more.hidden = kept.length <= shown;
  }

  function sortBy(header, column) {
    const sign = header.ariaSort === "ascending" ? -1 : 1;
    for (const other of header.parentNode.children) other.ariaSort = null;
    header.ariaSort = sign > 0 ? "ascending" : "descending";
    rows.sort((first, second) => {
      const [a, b] = [value(first[column], column), value(second[column], column)];
      return (first[column] === "") - (second[column] === "") || sign * ((a > b) - (a < b));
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
  input.addEventListener("input", draw);
  more.addEventListener("click", () => {
    shown += 5 * PAGE;
    draw();
  });
  draw();
}

document.querySelectorAll(".interactive").forEach(makeInteractive);
