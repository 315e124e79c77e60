// Long tables sort by a column, filter by text, and fold to their first rows.
const SCALES = { million: 1e6, billion: 1e9 };
const A_TIME = /^(\d\d:\d\d) on (.+)$/;
const COLLATOR = new Intl.Collator("en", { numeric: true });

// A cell's amount or instant, or NaN if it has neither.
function figureOf(text) {
  const time = text.match(A_TIME);
  if (time) return Date.parse(`${time[2]} ${time[1]} UTC`);
  if (text === "already") return 0;
  const amount = text.match(/^([+-]?)\$?([\d,]*\.?\d+)%?(?: (million|billion))?/);
  return amount ? Number(amount[1] + amount[2].replaceAll(",", "")) * (SCALES[amount[3]] ?? 1) : NaN;
}

function sortRows(table, heading) {
  const first = table.tBodies[0].rows[0].cells[heading.cellIndex].textContent;
  const isFigures = heading.classList.contains("n") || A_TIME.test(first);
  const before = heading.getAttribute("aria-sort");
  const isDescending = before ? before === "ascending" : isFigures;
  for (const other of table.tHead.rows[0].cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", isDescending ? "descending" : "ascending");
  const keyed = [...table.tBodies[0].rows].map((row) => {
    const text = row.cells[heading.cellIndex].textContent;
    const key = isFigures ? figureOf(text) : text;
    return { row, key, isBlank: isFigures ? Number.isNaN(key) : !text };
  });
  const order = (a, b) => (isFigures ? a.key - b.key || 0 : COLLATOR.compare(a.key, b.key));
  keyed.sort((a, b) => a.isBlank - b.isBlank || (isDescending ? order(b, a) : order(a, b)));
  const sorted = document.createDocumentFragment();
  for (const { row } of keyed) sorted.append(row);
  table.tBodies[0].append(sorted);
}

for (const box of document.querySelectorAll(".long")) {
  const table = box.querySelector("table");
  const filter = box.querySelector("input");
  const more = box.querySelector(".more");
  const folded = Number(box.dataset.shown);
  let isOpen = false;

  const show = () => {
    const words = filter.value.toLowerCase().split(/\s+/);
    let matches = 0;
    for (const row of table.tBodies[0].rows) {
      const text = [...row.cells].map((cell) => cell.textContent.toLowerCase()).join(" ");
      const fits = words.every((word) => text.includes(word));
      matches += fits;
      row.hidden = !fits || (!isOpen && matches > folded);
    }
    more.hidden = matches <= folded;
    more.textContent = isOpen ? `Show the first ${folded}` : `Show all ${matches.toLocaleString("en")}`;
    box.querySelector("output").textContent = filter.value.trim()
      ? `${matches.toLocaleString("en")} of ${table.tBodies[0].rows.length.toLocaleString("en")} rows`
      : "";
  };
  filter.addEventListener("input", show);
  more.addEventListener("click", () => {
    isOpen = !isOpen;
    show();
  });
  for (const heading of table.tHead.rows[0].cells) {
    heading.querySelector("button").addEventListener("click", () => {
      sortRows(table, heading);
      show();
    });
  }
  box.querySelector(".tools").hidden = table.tBodies[0].rows.length <= folded;
  show();
}
