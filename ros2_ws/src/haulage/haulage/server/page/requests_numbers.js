// Numbers as people type them, and as the page shows them.

export const number = (value, digits = 3) => value.toLocaleString("en", { maximumFractionDigits: digits });

const GAPS = /(?<=\d)[\s'’](?=\d{3}(?!\d))/g;
const SPELLINGS = [
  [/^(([1-9]\d{0,2}(,\d{3})+|\d+)(\.\d*)?|\.\d+)$/, (text) => text.replaceAll(",", "")],
  [/^(([1-9]\d{0,2}(\.\d{3})+|\d+)(,\d*)?|,\d+)$/, (text) => text.replaceAll(".", "").replace(",", ".")],
];

// Takes a decimal point or a decimal comma, and refuses 1,200 and 1.200, which could be either.
export function readNumber(typed, label, most = Infinity) {
  const text = typed.normalize("NFKC").trim().replace(GAPS, "");
  const readings = SPELLINGS.filter(([spelling]) => spelling.test(text)).map(([, plain]) => Number(plain(text)));
  if (!readings.length) throw new Error(`${label}: “${typed}” is not a number, such as 600 or 12.5.`);
  const [low, high] = [Math.min(...readings), Math.max(...readings)];
  if (low !== high && high <= most) throw new Error(`${label}: “${typed}” could be ${low} or ${high}. Type ${typable(low)} or ${high}.`);
  return low;
}

// A spelling that `readNumber` takes.
export function typable(value) {
  const text = value.toLocaleString("en", { useGrouping: false, maximumSignificantDigits: 17 });
  return /^[1-9]\d{0,2}\.\d{3}$/.test(text) ? `${text}0` : text;
}

const UNITS = { pct: "%", gpt: " g/t", opt: " oz/t", ppm: " ppm", ppb: " ppb" };

// { cu_pct: 0.8, au_gpt: 1.2 } is ["Cu 0.8%", "Au 1.2 g/t"].
export function gradesInWords(grades, spelt = (value) => number(value, 6)) {
  return Object.entries(grades).map(([name, value]) => {
    const [, substance = name, unit] = name.match(/^(.+)_([a-z]+)$/) ?? [];
    return `${substance[0].toUpperCase()}${substance.slice(1)} ${spelt(value)}${UNITS[unit] ?? ""}`;
  });
}

// "Cu 0,8%; Au 1.2 g/t" is { "Cu %": 0.8, "Au g/t": 1.2 }. The server checks the names.
export function readGrades(typed) {
  const grades = {};
  for (const part of typed.split(/;|,(?=\s*\p{L})/u).map((each) => each.trim()).filter(Boolean)) {
    const [, name, value, unit] = part.match(/^(.+?)[\s=:]+([\d.,][\d.,\s]*)(\D*)$/) ?? [];
    if (!name) throw new Error(`Grades: write “${part}” like Cu 0.8% or Au 1.2 g/t.`);
    const key = `${name} ${unit}`.trim();
    if (key in grades) throw new Error(`Grades: ${name} is given twice.`);
    grades[key] = readNumber(value.trim(), "Grades", key.includes("%") ? 100 : Infinity);
  }
  return grades;
}
