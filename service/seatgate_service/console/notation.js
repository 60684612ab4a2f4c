// Parses and formats the values in forms. Each notation has `write(value)` and `read(text)`.

/** Text that cannot be read. The message says what to type. */
export class NotationError extends Error {}

const NUMBER = /^([+-]?(?:\d+\.?\d*|\.\d+))(?:e([+-]?\d+))?( ?%)?$/i;
const ITEM_BREAK = /[;\n]|,\s+/;

function readNumber(text, { allowPercent = false } = {}) {
  const [, digits, exponent = 0, isPercent] = NUMBER.exec(text.trim()) ?? [];
  // Moving the exponent keeps 0.7% exact, which dividing by 100 would not.
  const value = Number(`${digits}e${exponent - (isPercent ? 2 : 0)}`);
  if (Number.isFinite(value) && (allowPercent || !isPercent)) return value;
  // 1,234 has two readings, so no comma is guessed at.
  if (/\d,\d/.test(text)) throw new NotationError("Write numbers without commas, such as 1234.5");
  throw new NotationError(`“${text.trim().slice(0, 20)}” is not a number`);
}

function items(text) {
  const found = text.split(ITEM_BREAK).filter((item) => item.trim());
  if (!found.length) throw new NotationError("Give at least one value");
  return found;
}

/** Pairs such as "200: 2; 0: 0", or two columns pasted from a spreadsheet. */
function readPairs(text, example) {
  return items(text).map((item) => {
    const pair = item.trim().split(/\s*[:\t]\s*/);
    if (pair.length !== 2 || !pair[0] || !pair[1]) throw new NotationError(`Write ${example}`);
    return [readNumber(pair[0]), readNumber(pair[1], { allowPercent: true })];
  });
}

function writePairs(pairs) {
  return pairs.map((pair) => pair.join(": ")).join("; ");
}

export const text = { write: String, read: (typed) => typed.trim() };

export const number = { write: String, read: readNumber };

export const share = { write: String, read: (typed) => readNumber(typed, { allowPercent: true }) };

export const numbers = {
  write: (values) => values.join("; "),
  read: (typed) => items(typed).map((item) => readNumber(item)),
};

export const oneOrMoreNumbers = {
  write: (value) => numbers.write([value].flat()),
  read(typed) {
    const values = numbers.read(typed);
    return values.length === 1 ? values[0] : values;
  },
};

export const points = {
  write: writePairs,
  read: (typed) => readPairs(typed, "each point as days: value, such as 200: 2; 0: 0"),
};

export const partySizes = {
  write: (shares) => writePairs(Object.entries(shares)),
  read(typed) {
    const pairs = readPairs(typed, "each as seats: share, such as 1: 70%; 2: 30%");
    const shares = Object.fromEntries(pairs);
    if (Object.keys(shares).length < pairs.length) throw new NotationError("A size is given twice");
    return shares;
  },
};

/** "always", "closed", or periods in days to departure, such as "330 to 21; 7 to 0" or "[330, 21]". */
export const onSale = {
  write(value) {
    if (!value.length) return value === true ? "always" : "closed";
    return value.map((period) => period.join(" to ")).join("; ");
  },
  read(typed) {
    if (/^\s*(always|yes|true|open)\s*$/i.test(typed)) return true;
    if (/^\s*(closed|never|no|false)\s*$/i.test(typed)) return false;
    const unbracketed = typed.replace(/\[([^[\],]*),([^[\],]*)\]\s*,?/g, "$1 to $2;");
    return items(unbracketed.replace(/[[\]]/g, "")).map((item) => {
      const ends = item.trim().split(/\s*(?:to|[-–:])\s*/);
      if (ends.length !== 2 || !ends.every(Boolean))
        throw new NotationError("Write always, closed, or days to departure, such as 330 to 21");
      const [from, until] = ends.map((end) => readNumber(end));
      if (from >= until) return [from, until];
      const advice = `Days count down to departure, so write ${until} to ${from}`;
      throw new NotationError(`The period runs backwards. ${advice}`);
    });
  },
};

/** Lines such as "fare = Net price". `wordSide` is the side that is one of Seatgate's own words. */
export function mapping(example, wordSide) {
  const pattern = wordSide === "left" ? /^(.*?)=(.*)$/ : /^(.*)=(.*)$/;
  const readLine = (line) => {
    const sides = pattern.exec(line);
    if (!sides) throw new NotationError(`Write one to a line, such as ${example}`);
    return [sides[1].trim(), sides[2].trim()];
  };
  return {
    write: (pairs) =>
      Object.entries(pairs)
        .map((pair) => pair.join(" = "))
        .join("\n"),
    read: (typed) =>
      Object.fromEntries(
        typed
          .split("\n")
          .filter((line) => line.trim())
          .map(readLine),
      ),
  };
}
