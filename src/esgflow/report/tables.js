// Tables are written out, searched and sorted here. A user's text only ever becomes a text node.
const SEARCHED_FROM = 13; // rows
const register = JSON.parse(document.getElementById("register")?.textContent ?? "{}");

function element(tag, text, className) {
  const made = document.createElement(tag);
  made.textContent = text;
  if (className) made.className = className;
  return made;
}

// A number is stored as a whole number of its last digit.
function numberWriter({ decimals, isPercent, hasSign, dropsZeros }) {
  const digits = { minimumFractionDigits: dropsZeros ? 0 : decimals, maximumFractionDigits: decimals };
  const format = new Intl.NumberFormat("en-US", { ...digits, signDisplay: hasSign ? "exceptZero" : "auto" });
  return (whole) => (whole === null ? "" : format.format(whole / 10 ** decimals) + (isPercent ? "%" : ""));
}

// Return the function that gives a column's text in a row.
function textOf(column) {
  const { kind, values, labels } = column;
  if (kind === "text") return (row) => labels[values[row]] ?? "";
  if (kind in register) return (row) => register[kind][values[row]];
  const write = numberWriter(column);
  if (kind === "number") return (row) => write(values[row]);
  return (row) => {
    const parts = labels.map((label, place) => [label, values[place][row]]).filter(([, amount]) => amount);
    parts.sort((one, other) => Math.abs(other[1]) - Math.abs(one[1]));
    return parts.map(([label, amount]) => `${label} ${write(amount)}`).join(" · ") || column.otherwise;
  };
}

function writeListing(box) {
  const { columns, otherStocks } = JSON.parse(box.nextElementSibling.textContent);
  const table = document.createElement("table");
  const classes = columns.map(({ kind, isLong }) => (kind === "number" ? "n" : isLong || kind === "company" ? "long" : kind));
  const addRow = (part, tag, texts) => {
    const row = part.appendChild(document.createElement("tr"));
    row.append(...texts.map((text, place) => element(tag, text, classes[place])));
    return row;
  };
  addRow(table.createTHead(), "th", columns.map((column) => column.heading));
  const [body, texts] = [table.createTBody(), columns.map(textOf)];
  columns[0].values.forEach((_, row) => addRow(body, "td", texts.map((text) => text(row))));
  // The stocks that have no row of their own are shown only to a search.
  const listed = new Set(columns[0].values);
  for (const place of otherStocks ? register.company.keys() : []) {
    if (listed.has(place)) continue;
    const row = addRow(body, "td", columns.map(({ kind }) => register[kind]?.[place] ?? (kind === "parts" ? otherStocks : "")));
    row.className = "other";
    row.hidden = true;
  }
  box.append(table);
}

const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

function addSearch(table) {
  const input = Object.assign(document.createElement("input"), { type: "search", placeholder: "Search" });
  const [bar, count] = [element("p", "", "search unprinted"), element("output", "")];
  input.setAttribute("aria-label", `Search ${table.closest(".card").firstElementChild.textContent}`);
  const texts = [...table.tBodies[0].rows].map((row) => [row, folded([...row.cells].map((cell) => cell.textContent).join("\t"))]);
  input.oninput = () => {
    const words = folded(input.value).split(/\s+/).filter(Boolean);
    for (const [row, text] of texts) row.hidden = words.length ? !words.every((word) => text.includes(word)) : row.matches(".other");
    const found = texts.filter(([row]) => !row.hidden).length;
    count.textContent = `${found.toLocaleString("en-US")} ${found === 1 ? "row" : "rows"}`;
  };
  input.oninput();
  bar.append(input, count);
  table.parentElement.before(bar);
}

// Numbers go largest first, and texts from A. A second click turns that round. Blanks and totals stay last.
function sortBy(heading) {
  const [body, isNumber] = [heading.closest("table").tBodies[0], heading.matches(".n")];
  const isDescending = heading.hasAttribute("aria-sort") ? heading.getAttribute("aria-sort") === "ascending" : isNumber;
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", isDescending ? "descending" : "ascending");
  const collator = new Intl.Collator("en", { numeric: true });
  const keyed = [...body.rows].map((row) => {
    const text = row.cells[heading.cellIndex].textContent;
    const key = isNumber ? parseFloat(text.replace(/[^\d.e-]/g, "")) : text;
    return { row, key, rank: row.matches(".total") ? 2 : key === "" || Number.isNaN(key) ? 1 : 0 };
  });
  const compare = (one, other) => (isNumber ? one - other : collator.compare(one, other)) * (isDescending ? -1 : 1);
  keyed.sort((one, other) => one.rank - other.rank || (one.rank ? 0 : compare(one.key, other.key)));
  body.replaceChildren(...keyed.map(({ row }) => row));
}

// Make the tables of a tab ready when they are first shown. Those of a printed factsheet stay as they are.
function prepareTables(section) {
  for (const box of section.querySelectorAll(".scroll:not([data-ready])")) {
    if (box.closest("details:not([open]), .page")) continue;
    box.dataset.ready = "";
    if (box.matches(".listing")) writeListing(box);
    const table = box.firstElementChild;
    if (table.tBodies[0].rows.length >= SEARCHED_FROM) addSearch(table);
    for (const heading of table.tHead.rows[0].cells) {
      heading.tabIndex = 0;
      heading.onclick = () => sortBy(heading);
      heading.onkeydown = (event) => event.key === "Enter" && sortBy(heading);
    }
  }
}
