// @ts-check
// Shows the data that mod.rs wrote. It reaches the page only as text nodes.

/**
 * @typedef {{summary: string, omitted: number, files: DiffFile[]}} Page
 * @typedef {{title: string | null, summary: string, fields: Field[], omitted_fields: number, rows: Row[]}} DiffFile
 * @typedef {{name: string, counts: number[], common: [string, number][], exceptions: string | null}} Field
 * @typedef {{key: string, kind: Kind, is_bulk: boolean, same: Record<string, string>, edits: Edit[], omitted_edits: number}} Row
 * @typedef {{column: string, within: string, field: string, is_by_line: boolean, parts: [string, string][]}} Edit
 * @typedef {"added" | "removed" | "changed"} Kind
 */

/** More rows are laid out on request, which keeps any diff quick to open. */
const ROWS_AT_ONCE = 100;
const MOST_COLUMNS = 30;
const LONGEST_UNWRAPPED = 24;
const LONGEST_UNWRAPPED_KEY = 48;
const LONGEST_UNFOLDED = 300;
const MOST_UNFOLDED_LINES = 6;
const SIGNS = { added: "+", removed: "−", changed: "~" };

/** @param {string} id */
const control = (id) => /** @type {HTMLInputElement} */ (document.getElementById(id));
const page = /** @type {Page} */ (JSON.parse(control("data").textContent ?? ""));

/**
 * @param {string} name A tag, and any classes after dots.
 * @param {...(Node | string)} children
 */
function make(name, ...children) {
  const [tag, ...classes] = name.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  element.append(...children);
  return element;
}

/** @param {number} number @param {string} noun */
const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;

/** @param {string} caption @param {HTMLElement[]} headings @param {HTMLElement} body */
function table(caption, headings, body) {
  headings.forEach((heading) => heading.setAttribute("scope", "col"));
  const region = make("div.scroll", make("table", make("caption", caption), make("thead", make("tr", ...headings)), body));
  Object.assign(region, { tabIndex: 0, role: "region", ariaLabel: caption });
  return region;
}

/** @param {Node | string} content */
function rowHeading(content) {
  const heading = make("th.data", content);
  heading.classList.toggle("short", (heading.textContent ?? "").length <= LONGEST_UNWRAPPED_KEY);
  heading.setAttribute("scope", "row");
  return heading;
}

/** @param {Field} field */
function summaryRow({ name, counts, common, exceptions }) {
  const button = make("button", name);
  button.addEventListener("click", () => {
    control("field").value = control("field").value === name ? "" : name;
    showRecords();
  });
  const how = common.map(([words, records]) => make("div", words, make("span.faint", `  ${count(records, "record")}`)));
  const numbers = counts.map((number) => make("td.number", number ? number.toLocaleString("en") : ""));
  return make("tr", rowHeading(button), ...numbers, make("td.data", ...how, make("div.faint", exceptions ?? "")));
}

/** @param {DiffFile} file */
function summary(file) {
  if (!file.fields.length) return [];
  const numbers = ["Gained", "Lost", "Changed"].map((name) => make("th.number", name));
  const headings = [make("th", "Field"), ...numbers, make("th", "How")];
  const rest = file.omitted_fields ? [make("p.faint", `${count(file.omitted_fields, "rarer field")} not listed.`)] : [];
  return [table("By field", headings, make("tbody", ...file.fields.map(summaryRow))), ...rest];
}

/** @param {Edit} edit @param {string} label */
function showEdit({ parts, is_by_line }, label) {
  const marked = parts.flatMap(([sign, text], index) => {
    const tag = { "-": "del", "+": "ins", "…": "span.faint" }[sign] ?? "span";
    if (sign === "…" || sign === "=" || is_by_line) return [make(tag, sign === "…" ? sign : text)];
    // Spaces around a word stay unmarked, unless they are all that changed.
    const [, before, words, after] = text.match(/^( *)(.*[^ ]|)( *)$/s) ?? ["", "", text, ""];
    const isReplacement = sign === "+" && parts[index - 1]?.[0] === "-";
    const isPlain = words && !isReplacement && parts[index + 1]?.[0] !== "+";
    return isPlain ? [before, make(tag, words), after] : [isReplacement ? " " : "", make(tag, text)];
  });
  const isShort = parts.reduce((length, [, text]) => length + text.length, label.length) <= LONGEST_UNWRAPPED;
  const start = label ? [make("span.faint", `${label}: `)] : [];
  return make(is_by_line ? "div.lines" : isShort ? "div.short" : "div", ...start, ...marked);
}

/** @param {Edit} edit */
function isOfChosenField({ field }) {
  const chosen = control("field").value;
  return !chosen || field === chosen || field.startsWith(`${chosen}/`);
}

/** The columns that edits touched come first. @param {Row[]} rows */
function columnsOf(rows) {
  const edited = rows.filter((row) => row.kind === "changed");
  const changed = new Set((edited.length ? edited : rows).flatMap((row) => row.edits.map((edit) => edit.column)));
  const all = new Set([...changed, ...rows.flatMap((row) => [...Object.keys(row.same), ...row.edits.map((edit) => edit.column)])]);
  const columns = [...(control("unfold").checked ? all : changed)].slice(0, MOST_COLUMNS);
  const hasOthers = rows.some((row) => row.omitted_edits || row.edits.some((edit) => !columns.includes(edit.column)));
  return { columns, hasOthers, folded: all.size - columns.length };
}

/** A long value shows its first lines, and the rest on request. @param {HTMLElement[]} edits */
function cell(edits, tag = "td.data") {
  const content = make("div", ...edits);
  const lines = edits.length + content.querySelectorAll(".lines > *").length;
  const length = (content.textContent ?? "").length;
  if (length <= LONGEST_UNFOLDED && lines <= MOST_UNFOLDED_LINES) return make(length > LONGEST_UNWRAPPED ? `${tag}.wide` : tag, content);
  const button = make("button.unfold");
  const fold = () => {
    const isFolded = content.classList.toggle("folded");
    Object.assign(button, { textContent: isFolded ? "Show all" : "Show less", ariaExpanded: String(!isFolded) });
  };
  button.addEventListener("click", fold);
  fold();
  return make(`${tag}.wide`, content, button);
}

/** @param {Row} row @param {ReturnType<typeof columnsOf>} layout */
function recordRow(row, { columns, hasOthers }) {
  const cells = columns.map((column) => {
    if (Object.hasOwn(row.same, column)) return cell([make("span", row.same[column])], "td.data.faint");
    return cell(row.edits.filter((edit) => edit.column === column).map((edit) => showEdit(edit, edit.within)));
  });
  const others = row.edits.filter((edit) => !columns.includes(edit.column));
  const rest = others.map((edit) => showEdit(edit, edit.within ? `${edit.column}/${edit.within}` : edit.column));
  if (row.omitted_edits) rest.push(make("div.faint", `${count(row.omitted_edits, "more change")} not shown`));
  if (hasOthers) cells.push(cell(rest));
  return make("tr.record", rowHeading(row.key), make("td.kind", `${SIGNS[row.kind]} ${row.kind}`), ...cells);
}

/** @param {Row[]} rows */
function records(rows) {
  const layout = columnsOf(rows);
  const names = layout.columns.map((column) => make("th.data", column));
  const headings = [make("th", "Key"), make("th", "Change"), ...names, ...(layout.hasOthers ? [make("th", "Other fields")] : [])];
  const [body, more, bulk] = [make("tbody"), make("button"), rows.filter((row) => row.is_bulk).length];
  let shown = 0;
  const showMore = () => {
    for (const row of rows.slice(shown, shown + ROWS_AT_ONCE)) {
      if (bulk > 0 && bulk < rows.length && (shown === 0 || shown === rows.length - bulk)) {
        const title = row.is_bulk ? `The bulk: ${count(bulk, "record")}` : `Unusual: ${count(rows.length - bulk, "record")}`;
        body.append(make("tr.group", Object.assign(make("th", title), { colSpan: headings.length })));
      }
      body.append(recordRow(row, layout));
      shown += 1;
    }
    more.textContent = `Show more (${count(rows.length - shown, "record")} left)`;
    more.hidden = shown === rows.length;
  };
  more.addEventListener("click", showMore);
  showMore();
  return [table(layout.folded ? `Records, with ${count(layout.folded, "column")} folded` : "Records", headings, body), more];
}

const sections = page.files.map((file) => {
  const [title, place] = [file.title === null ? [] : [make("h2", file.title, make("small", file.summary))], make("div")];
  document.querySelector("main")?.append(make("section", ...title, ...summary(file), place));
  return { file, place };
});

function showRecords() {
  const [key, field] = [control("key").value.toLowerCase(), control("field").value];
  /** @param {Row} row */
  const matches = (row) => control(row.kind).checked && row.key.toLowerCase().includes(key) && (!field || row.edits.some(isOfChosenField));
  let [shown, total] = [0, 0];
  for (const { file, place } of sections) {
    const rows = file.rows.filter(matches).map((row) => (field ? { ...row, edits: row.edits.filter(isOfChosenField) } : row));
    place.replaceChildren(...(rows.length ? records(rows) : file.rows.length ? [make("p.faint", "No record matches.")] : []));
    shown += rows.length;
    total += file.rows.length;
  }
  document.querySelectorAll("th button").forEach((button) => (button.ariaPressed = String(button.textContent === field)));
  const cut = page.omitted ? `; ${count(page.omitted, "more record")} did not fit on this page` : "";
  control("count").textContent = `${shown.toLocaleString("en")} of ${count(total, "record")}${cut}`;
}

const fields = page.files.flatMap((file) => [
  ...file.fields.map((field) => field.name),
  ...file.rows.slice(0, ROWS_AT_ONCE).flatMap((row) => row.edits.map((edit) => edit.column)),
]);
for (const name of [...new Set(fields)].sort()) control("field").append(new Option(name, name));
control("summary").textContent = page.summary;
document.querySelector("search")?.addEventListener("input", showRecords);
showRecords();
