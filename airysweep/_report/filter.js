// The language of --where, for the table of scenes. It follows pipeline/aggregation/where.py, filter_texts.py and
// quantities.py, and a test holds the two against each other.
//
// `tokensOf` cuts a filter into tokens, and `FilterParser` reads them by recursive descent. Each part of the filter
// becomes a *value*: an object whose function `at(row)` gives its result in one row. There are three sorts of value:
// - A number has a `kind` (as in quantities.py) and the `powers` of its units, such as {m: 1, s: -1}. A number of the
//   kind BARE was typed with no unit, and takes the unit of whatever it meets. A truth is a bare 0 or 1.
// - A column of texts has the list of its `words`.
// - A literal has its `text`. If that was not in quotes, it also has `isWord`, and may still turn out to be a unit.
// `data` is always the object that filter_data.py writes.

// This error says why a filter cannot be read.
class NotUnderstood extends Error {}

function refuse(cause) {
  throw new NotUnderstood(cause);
}

// Tokens

const LETTER = "[\\p{L}_]";
const UNIT_WITH_SLASH = "bits?/s/hz|bps/hz|[kmgt]?bit/s\\b|(?:[cm]?m|ft)/s\\b|km/h\\b";
// A token is a text in quotes, a column's name in backquotes, a number with an optional unit, a word, or a sign.
const TOKEN = new RegExp(
  "\\s*(?:(?<text>'[^']*'|\"[^\"]*\")|`(?<quoted>[^`]+)`" +
    "|(?<number>(?:\\d+\\.?\\d*|\\.\\d+)(?:e[-+]?\\d+)?)" +
    `(?: *(?!(?:and|or|not|in)\\b)(?<unit>${UNIT_WITH_SLASH}|${LETTER}+|[%°]))?` +
    `|(?<word>(?<=/)(?:[%°]|${UNIT_WITH_SLASH})|${LETTER}[\\p{L}\\p{N}_.]*)` +
    `|(?<sign>[=!<>]=|&&?|\\|\\|?|[-+*/<>=~!(),\\[\\]]))\\s*`,
  "yiu",
);
// What is compared with a text column is a text, also if it looks like a number or a sum, as 101, 3B and A-1 do.
const UNQUOTED_TEXT = /\s*(?<word>[^\s()[\],&|=<>!'"`]+)\s*/y;
const KEYWORDS = ["and", "or", "not", "in"];
const SPELLINGS = { "=": "==", "&": "and", "&&": "and", "|": "or", "||": "or", "~": "not", "!": "not" };

// Return an object's own entry, and never an inherited one such as "constructor".
function ownEntry(entries, key) {
  return Object.hasOwn(entries, key) ? entries[key] : undefined;
}

// Return the column that a name stands for, or undefined. A label may be written in any case.
function columnNamed(name, { columns, scheme, labels }) {
  const withoutScheme = name.startsWith(`${scheme}.`) ? name.slice(scheme.length + 1) : name;
  const label = ownEntry(labels, name.toLowerCase());
  return ownEntry(columns, name) ?? ownEntry(columns, withoutScheme) ?? (label && columns[label]);
}

// Return whether the next value is compared with a text column, as after "desk ==" or "desk in [A1,".
function expectsText(tokens, data) {
  // Walk back over the comparison, to the token before it.
  let end = tokens.length;
  function stepBackOver(...signs) {
    const isFound = signs.includes(tokens[end - 1]?.sign);
    if (isFound) end -= 1;
    return isFound;
  }
  if (!stepBackOver("==", "!=")) {
    while (stepBackOver(",")) end -= 1; // Each comma has a member of the list before it.
    stepBackOver("[", "(");
    if (!stepBackOver("in")) return false;
    stepBackOver("not");
  }
  const subject = tokens[end - 1]?.quoted ?? tokens[end - 1]?.word;
  return Boolean(subject && columnNamed(subject, data)?.words);
}

// Cut a filter into tokens. Each has the named groups of TOKEN, or only `unquoted`. A keyword also counts as a sign.
function tokensOf(expression, data) {
  const tokens = [];
  let position = 0;
  while (position < expression.length) {
    UNQUOTED_TEXT.lastIndex = position;
    const word = UNQUOTED_TEXT.exec(expression)?.groups.word;
    if (word && expectsText(tokens, data) && !columnNamed(word, { ...data, labels: {} })) {
      tokens.push({ unquoted: word });
      position = UNQUOTED_TEXT.lastIndex;
      continue;
    }
    TOKEN.lastIndex = position;
    const token = TOKEN.exec(expression)?.groups;
    if (!token) refuse(`cannot read "${expression.slice(position, position + 20)}"`);
    const keyword = KEYWORDS.find((each) => each === token.word?.toLowerCase());
    tokens.push({ ...token, sign: SPELLINGS[token.sign] ?? token.sign ?? keyword });
    position = TOKEN.lastIndex;
  }
  return tokens;
}

// Values

const UNITLESS_KINDS = ["BARE", "LABEL"];
// Neither kind of such a pair has a unit, but they still cannot be compared. Each pair is in alphabetical order.
const CLASHING_KINDS = ["COUNT PERCENT", "ANGLE COUNT", "ANGLE PERCENT", "ANGLE FRACTION"];
const RELATIVE_TOLERANCE = 1e-9; // Numbers that differ by less are equal, so that a change of unit cannot part them.

const close = (a, b) => a === b || (Number.isFinite(b) && Math.abs(a - b) <= RELATIVE_TOLERANCE * Math.abs(b));
const ORDERS = {
  "<": (a, b) => a < b && !close(a, b),
  ">": (a, b) => a > b && !close(a, b),
  "<=": (a, b) => a < b || close(a, b),
  ">=": (a, b) => a > b || close(a, b),
};

// Return a number with no unit.
function bare(at) {
  return { at, kind: "BARE", powers: {} };
}

// Return the truth value of a test of the row.
function fromTest(test) {
  return bare((row) => Number(test(row)));
}

// Return a number with the kind and the units of `like`.
function withValues(like, at) {
  return { at, kind: like.kind, powers: like.powers };
}

// Return a number's units as a text such as "m,1 s,-1", so that they can be compared.
function dimension({ powers }) {
  return Object.entries(powers).sort().join(" ");
}

// Return the value of a column or a unit of the data. Only the column of warnings has `flags`.
function storedValue({ values, words, flags, kind, powers }) {
  const at = (row) => values[row % values.length]; // A constant column has only one value.
  if (words) return { at: (row) => words[at(row)], words, flags };
  return { at: (row) => Number(at(row)), kind, powers };
}

// Refuse a name that is no column, with the reason if the data give one.
function refuseName(name, { reasons }) {
  if (Object.hasOwn(reasons, name)) refuse(`${name}: ${reasons[name]}`);
  refuse(`this page has no column "${name}"; airysweep query has all the columns of the store`);
}

// Return the size of a unit in SI units as a number, or null if there is no such unit.
function unitNamed(name, { units }) {
  const key = name.normalize("NFKC").toLowerCase();
  if (key === "%" || key === "percent") return { at: () => 0.01, kind: "PERCENT", powers: {}, isUnit: true };
  return Object.hasOwn(units, key) ? { ...storedValue(units[key]), isUnit: true } : null;
}

// Return a value as a number. A word must then be true, false or a unit.
function asNumber(value, data) {
  if (value.kind) return value;
  if (!value.isWord) refuse("a text is given where a number is needed");
  if (/^(true|false)$/i.test(value.text)) return fromTest(() => /true/i.test(value.text));
  return unitNamed(value.text, data) ?? refuseName(value.text, data);
}

// Return a value as a test of the row. Zero and NaN are false.
function asTest(value, data) {
  const { at } = asNumber(value, data);
  return (row) => Boolean(at(row));
}

// Return the number `a` as it is meant beside `b`: a percentage beside a bandwidth is that share of the carrier.
function beside(a, b, data) {
  if (a.kind !== "PERCENT" || b.kind !== "BANDWIDTH") return a;
  const carrier = storedValue(data.columns.frequency);
  return { ...withValues(b, (row) => a.at(row) * carrier.at(row)), isUnit: a.isUnit };
}

// Return two values as numbers with the same units, or refuse them.
function matched(left, right, data) {
  const first = asNumber(left, data);
  const second = asNumber(right, data);
  if (UNITLESS_KINDS.includes(first.kind)) return [withValues(second, first.at), second];
  if (UNITLESS_KINDS.includes(second.kind)) return [first, withValues(first, second.at)];
  const a = beside(first, second, data);
  const b = beside(second, first, data);
  const kinds = [a.kind, b.kind].sort().join(" ");
  if (dimension(a) !== dimension(b) || CLASHING_KINDS.includes(kinds)) {
    refuse("two values have units that do not match");
  }
  return [a, b];
}

// Return left + sign · right, where the sign is 1 or -1.
function total(left, right, sign, data) {
  const numbers = [asNumber(left, data), asNumber(right, data)];
  const added = (a, b) => (row) => a.at(row) + sign * b.at(row);
  // A power in dBm and a level in dB give a power, and the difference of two powers is a level.
  const dimensions = numbers.map(dimension).sort().join(" ");
  if (dimensions === "dB,1 dBm,1") return { at: added(...numbers), kind: "OTHER", powers: { dBm: 1 } };
  if (dimensions === "dBm,1 dBm,1" && sign < 0) return { at: added(...numbers), kind: "OTHER", powers: { dB: 1 } };
  const [a, b] = matched(left, right, data);
  return withValues(a, added(a, b));
}

// Return the product of two values, or their quotient if it `divides`.
function product(left, right, divides, data) {
  const a = asNumber(left, data);
  const b = divides ? beside(asNumber(right, data), a, data) : asNumber(right, data);
  const at = (row) => (divides ? a.at(row) / b.at(row) : a.at(row) * b.at(row));
  if (b.kind === "BARE") return withValues(a, at);
  if (a.kind === "BARE" && !divides) return withValues(b, at);
  if (UNITLESS_KINDS.includes(a.kind) || b.kind === "LABEL") return bare(at);

  // A division by a unit, as in users.0.z/cm, converts to that unit.
  const unitCount = Object.values(a.powers).reduce((sum, power) => sum + Math.abs(power), 0);
  if (divides && b.isUnit && unitCount <= 1) {
    matched(a, b, data); // This refuses a unit of another dimension.
    return { at, kind: "COUNT", powers: {} };
  }
  const powers = {};
  const exponent = divides ? -1 : 1;
  for (const symbol of Object.keys({ ...a.powers, ...b.powers })) {
    const power = (a.powers[symbol] ?? 0) + exponent * (b.powers[symbol] ?? 0);
    if (power) powers[symbol] = power;
  }
  return { at, kind: "OTHER", powers };
}

// Return the test for the rows that have each warning that the text names, or null if it is no list of such names.
function withWarnings(text, { columns, flagsByName }) {
  const names = text.split(",").map((name) => name.trim());
  if (!names.every((name) => Object.hasOwn(flagsByName, name))) return null;
  return (row) => names.every((name) => columns.warning.flags[row] & flagsByName[name]);
}

// Return the test for the rows in which two values are equal.
function equal(left, right, data) {
  for (const [column, other] of [[left, right], [right, left]]) {
    // In "site == channel", the second may be a text and not a column.
    if (column.words?.includes(other.name)) return (row) => column.at(row) === other.name;
    const warned = column.flags && other.text !== undefined && withWarnings(other.text, data);
    if (warned) return warned;
  }
  // If only one side is a literal, that becomes `b`.
  const [a, b] = left.text !== undefined && right.text === undefined ? [right, left] : [left, right];
  if (a.kind && data.unsetWords.includes(b.text)) return (row) => Number.isNaN(a.at(row));
  if (a.isWord || a.kind || b.kind) {
    const [x, y] = matched(a, b, data);
    return (row) => close(x.at(row), y.at(row));
  }
  if (b.isWord && !a.words?.includes(b.text) && !data.knownWords.includes(b.text)) {
    refuse(`no row here has the text "${b.text}"; if you mean it, put it in quotes`);
  }
  return (row) => a.at(row) === b.at(row);
}

// Return the test for the rows in which `left sign right` holds, for a sign such as < or !=.
function compared(left, sign, right, data) {
  if (ORDERS[sign]) {
    const [a, b] = matched(left, right, data);
    return (row) => ORDERS[sign](a.at(row), b.at(row));
  }
  const isEqual = equal(left, right, data);
  return sign === "!=" ? (row) => !isEqual(row) : isEqual;
}

// The grammar

// This parser has a method for each level of precedence, from `disjunction` (the loosest) to `atom`. Each takes the
// tokens of its part from the front of the list, and returns that part's value.
class FilterParser {
  constructor(tokens, data) {
    this.tokens = tokens;
    this.data = data;
  }

  // Take the next token if it is one of these signs. Return its sign, or else null.
  take(...signs) {
    return signs.includes(this.tokens[0]?.sign) ? this.tokens.shift().sign : null;
  }

  // Take a sign that must come next.
  need(sign) {
    if (!this.take(sign)) this.refuseIncomplete();
  }

  refuseIncomplete() {
    refuse("it is not a whole expression, such as: outcome == advantage and gain > 1");
  }

  // Read operands with any of these signs between them, and combine them from the left.
  series(readOperand, signs, combine) {
    let value = readOperand();
    for (let sign = this.take(...signs); sign; sign = this.take(...signs)) {
      value = combine(value, readOperand(), sign);
    }
    return value;
  }

  // Return the truth value of "left and right" or "left or right".
  joined(left, right, sign) {
    const a = asTest(left, this.data);
    const b = asTest(right, this.data);
    return fromTest((row) => (sign === "and" ? a(row) && b(row) : a(row) || b(row)));
  }

  // Read "a or b or ...".
  disjunction() {
    return this.series(() => this.conjunction(), ["or"], (a, b, sign) => this.joined(a, b, sign));
  }

  // Read "a and b and ...".
  conjunction() {
    return this.series(() => this.negation(), ["and"], (a, b, sign) => this.joined(a, b, sign));
  }

  // Read a comparison with any number of "not" before it.
  negation() {
    if (!this.take("not")) return this.comparison();
    const test = asTest(this.negation(), this.data);
    return fromTest((row) => !test(row));
  }

  // Read a sum, or a chain such as "1 < gain <= 2". The chain may end with "in" or "not in" and a list.
  comparison() {
    const signs = ["<", ">", "<=", ">=", "==", "!=", "in", "not"];
    const tests = [];
    let left = this.sum();
    for (let sign = this.take(...signs); sign; sign = this.take(...signs)) {
      if (sign === "in" || sign === "not") {
        if (sign === "not") this.need("in");
        const equalsMember = this.members().map((member) => equal(left, member, this.data));
        const isMember = (row) => equalsMember.some((test) => test(row));
        tests.push(sign === "in" ? isMember : (row) => !isMember(row));
        break;
      }
      const right = this.sum();
      tests.push(compared(left, sign, right, this.data));
      left = right;
    }
    return tests.length ? fromTest((row) => tests.every((test) => test(row))) : left;
  }

  // Read the list after "in", and return its values. A single value needs no brackets.
  members() {
    const opening = this.take("[", "(");
    if (!opening) return [this.sum()];
    const closing = opening === "[" ? "]" : ")";
    const members = [];
    while (!this.take(closing)) {
      members.push(this.disjunction());
      if (this.tokens[0]?.sign !== closing) this.need(",");
    }
    return members;
  }

  // Read "a + b - ...".
  sum() {
    return this.series(() => this.term(), ["+", "-"], (a, b, sign) => total(a, b, sign === "+" ? 1 : -1, this.data));
  }

  // Read "a * b / ...".
  term() {
    return this.series(() => this.signed(), ["*", "/"], (a, b, sign) => product(a, b, sign === "/", this.data));
  }

  // Read an atom with any number of signs before it.
  signed() {
    const sign = this.take("-", "+");
    if (!sign) return this.atom();
    const value = asNumber(this.signed(), this.data);
    return sign === "-" ? withValues(value, (row) => -value.at(row)) : value;
  }

  // Read an expression in parentheses, a text, a number, a call of a function, or a name.
  atom() {
    if (this.take("(")) {
      const value = this.disjunction();
      this.need(")");
      return value;
    }
    const token = this.tokens.shift();
    if (!token || token.sign) this.refuseIncomplete();
    if (token.unquoted) return { at: () => token.unquoted, text: token.unquoted, isWord: true };
    if (token.text) {
      const text = token.text.slice(1, -1);
      return { at: () => text, text };
    }
    if (token.number) {
      const unit = token.unit ? unitNamed(token.unit, this.data) : bare(() => 1);
      if (!unit) refuse(`unknown unit "${token.unit}"`);
      return withValues(unit, (row) => Number(token.number) * unit.at(row));
    }
    if (["abs", "isnull"].includes(token.word) && this.take("(")) return this.call(token.word);
    const name = token.quoted ?? token.word;
    const column = columnNamed(name, this.data);
    if (column) return { ...storedValue(column), name: token.word };
    if (token.quoted) return this.columnInUnit(name);
    return name === "inf" ? bare(() => Infinity) : { at: () => name, text: name, isWord: true };
  }

  // Read the argument of abs or isnull and the closing parenthesis, and apply the function.
  call(name) {
    const argument = this.disjunction();
    this.need(")");
    if (name === "isnull" && argument.words) return fromTest((row) => argument.at(row) === "");
    const value = asNumber(argument, this.data);
    if (name === "isnull") return fromTest((row) => Number.isNaN(value.at(row)));
    return withValues(value, (row) => Math.abs(value.at(row)));
  }

  // Return the column of a heading such as users.0.z/cm.
  columnInUnit(heading) {
    const [name, ...unitParts] = heading.split("/");
    const column = columnNamed(name, this.data) ?? refuseName(heading, this.data);
    const unit = unitNamed(unitParts.join("/"), this.data) ?? refuseName(heading, this.data);
    return product(storedValue(column), unit, true, this.data);
  }
}

// What page.js calls

// Return the test of a row that a filter describes, or throw NotUnderstood.
function parsedFilter(expression, data) {
  const parser = new FilterParser(tokensOf(expression.replaceAll("−", "-"), data), data);
  const test = asTest(parser.disjunction(), data);
  if (parser.tokens.length) parser.refuseIncomplete();
  return test;
}

// Return the test for the rows that show exactly this text, such as a desk's name, or null if none does.
function showingText(text, data) {
  const isFilter = /[=<>]/.test(text) || Object.hasOwn(data.columns, text) || /^(true|false)$/i.test(text);
  if (isFilter) return null;
  const warned = withWarnings(text, data);
  if (warned) return warned;
  const searched = data.searched.map((name) => storedValue(data.columns[name]));
  const holders = searched.filter(({ words }) => words?.includes(text));
  return holders.length ? (row) => holders.some(({ at }) => at(row) === text) : null;
}
