// Sorts and filters a campaign's runs.

const runTable = find("#runs", HTMLTableElement);
const runRows = [...runTable.tBodies[0].rows];

/** @param {HTMLTableCellElement} heading */
function sortRuns(heading) {
  const direction = heading.ariaSort === "ascending" ? -1 : 1;
  for (const other of findAll("#runs th")) other.ariaSort = null;
  heading.ariaSort = direction > 0 ? "ascending" : "descending";
  const collator = new Intl.Collator("en", { numeric: true });
  const keyed = runRows.map((row) => {
    const cell = row.cells[heading.cellIndex];
    return { row, key: cell.dataset.order ?? cell.textContent ?? "" };
  });
  keyed.sort((one, other) => direction * collator.compare(one.key, other.key));
  for (const { row } of keyed) runTable.tBodies[0].append(row);
}

function filterRuns() {
  const words = find("#filter", HTMLInputElement).value.toLowerCase().split(/\s+/);
  const results = findAll("[name=result]:checked").map((box) => box.getAttribute("value"));
  for (const row of runRows) {
    const text = (row.textContent ?? "").toLowerCase();
    row.hidden = !results.includes(row.dataset.result ?? "") || !words.every((word) => text.includes(word));
  }
  const shown = runRows.filter((row) => !row.hidden).length;
  find("#showing", HTMLElement).textContent = shown < runRows.length ? `${shown} of ${runRows.length} runs` : "";
}

for (const heading of runTable.rows[0].cells) {
  const button = element("button", "", heading.textContent ?? "");
  button.addEventListener("click", () => sortRuns(heading));
  heading.replaceChildren(button);
}
find(".controls", HTMLElement).addEventListener("input", filterRuns);
