// All rows as an xlsx file. Unlike CSV, that marks text as text, so no name becomes a date or a formula.
const LONGEST_CELL = 32767;
const SCHEMAS = "http://schemas.openxmlformats.org";

function workbookColumns() {
  const plainColumn = (title, name) => (name in columns ? [[title, (at) => value(name, at)]] : []);
  const ofLevels = levels.map((level) => [level.title, (at) => levelOf(level, at)]);
  const ofStatistics = statistics.flatMap(({ name, p, q }) => [[`${name} p`, (at) => p[at]], [`${name} q`, (at) => q[at]]]);
  return [
    [noun, (at) => value("name", at)],
    ...(levels.length ? ofLevels : plainColumn("variant", "level")),
    ...plainColumn("description", "description"),
    ["status", (at) => value("status", at) || "tested"],
    ["hit", (at) => (isHit(at) ? "yes" : "no")],
    ["theme", (at) => (isHit(at) ? value("name", columns.theme[at]) : null)],
    ...plainColumn("q", "q"),
    ...plainColumn("p", "p"),
    ["p is a bound", (at) => (value("isBound", at) ? "yes" : "no")],
    ...plainColumn("family-wise p", "fwer"),
    ...ofStatistics,
    ...plainColumn("change", "change"),
    ...plainColumn("correlation from", "from"),
    ...plainColumn("correlation to", "to"),
    ...plainColumn("differing group", "group"),
    ...plainColumn("variance ratio", "ratio"),
    ...plainColumn("caution", "caution"),
    ["drivers", driverNames],
    ...plainColumn(noun === "gene" ? "partners" : "genes", "size"),
    ["members", memberNames],
  ];
}

function cellXml(content) {
  if (typeof content === "number") return `<c><v>${content}</v></c>`;
  if (!content) return "<c/>";
  const printable = content.replace(/[\0-\x1f\ufffe\uffff]/g, " ").slice(0, LONGEST_CELL);
  const escaped = printable.replace(/[<>&]/g, (char) => `&#${char.charCodeAt(0)};`);
  return `<c t="inlineStr"><is><t xml:space="preserve">${escaped}</t></is></c>`;
}

function workbookFiles() {
  const sheetColumns = workbookColumns();
  const rows = [sheetColumns.map(([title]) => title), ...all.map((at) => sheetColumns.map(([, cell]) => cell(at)))];
  const rowsXml = rows.map((cells) => `<row>${cells.map(cellXml).join("")}</row>`).join("");
  const main = `xmlns="${SCHEMAS}/spreadsheetml/2006/main"`;
  const links = `${SCHEMAS}/officeDocument/2006/relationships`;
  const link = (kind, target) =>
    `<Relationships xmlns="${SCHEMAS}/package/2006/relationships">`
    + `<Relationship Id="rId1" Type="${links}/${kind}" Target="${target}"/></Relationships>`;
  const part = (name, kind) =>
    `<Override PartName="${name}" ContentType="application/vnd.openxmlformats-officedocument.spreadsheetml.${kind}+xml"/>`;
  return {
    "[Content_Types].xml": `<Types xmlns="${SCHEMAS}/package/2006/content-types">`
      + `<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>`
      + `${part("/xl/workbook.xml", "sheet.main")}${part("/xl/sheet.xml", "worksheet")}</Types>`,
    "_rels/.rels": link("officeDocument", "xl/workbook.xml"),
    "xl/_rels/workbook.xml.rels": link("worksheet", "sheet.xml"),
    "xl/workbook.xml": `<workbook ${main} xmlns:r="${links}"><sheets><sheet name="daskcov" sheetId="1" r:id="rId1"/></sheets></workbook>`,
    "xl/sheet.xml": `<worksheet ${main}><sheetData>${rowsXml}</sheetData></worksheet>`,
  };
}

function checksum(bytes) {
  const shifted = (bits) => (bits >>> 1) ^ (bits & 1 ? 0xedb88320 : 0);
  const table = Array.from({ length: 256 }, (_, byte) => [...Array(8)].reduce(shifted, byte));
  return ~bytes.reduce((bits, byte) => table[(bits ^ byte) & 255] ^ (bits >>> 8), -1);
}

// Return a zip archive of these texts, without compression.
function zipped(files) {
  const two = (number) => [number & 255, (number >>> 8) & 255];
  const four = (number) => [...two(number), ...two(number >>> 16)];
  const version = two(20);
  const firstDay = [0, 0, 33, 0];
  const entries = [];
  const directory = [];
  let offset = 0;
  for (const [path, text] of Object.entries(files)) {
    const name = new TextEncoder().encode(path);
    const content = new TextEncoder().encode(text);
    const sizes = [...four(content.length), ...four(content.length), ...two(name.length), ...two(0)];
    const about = [...version, ...four(0), ...firstDay, ...four(checksum(content)), ...sizes];
    const header = Uint8Array.from([...four(0x04034b50), ...about, ...name]);
    entries.push(header, content);
    directory.push(...four(0x02014b50), ...version, ...about, ...Array(10).fill(0), ...four(offset), ...name);
    offset += header.length + content.length;
  }
  const count = two(Object.keys(files).length);
  const end = [...four(0x06054b50), ...four(0), ...count, ...count, ...four(directory.length), ...four(offset), ...two(0)];
  return new Blob([...entries, Uint8Array.from([...directory, ...end])]);
}

function downloadWorkbook() {
  const href = URL.createObjectURL(zipped(workbookFiles()));
  Object.assign(document.createElement("a"), { href, download: `daskcov_${noun}s.xlsx` }).click();
}
