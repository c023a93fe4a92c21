// A table that sorts all of its rows, and shows the first few.
const FIRST_ROWS = 12;
const MORE_ROWS = 200;
const NUMBER = new Intl.NumberFormat("en", { maximumSignificantDigits: 4 });
const ALPHABET = new Intl.Collator("en", { numeric: true });

function cellText(value) {
  if (typeof value === "string") return value;
  if (Number.isNaN(value)) return "–";
  return value !== 0 && Math.abs(value) < 1e-4 ? value.toExponential(2) : NUMBER.format(value);
}

// A missing value comes last, whichever way the column is sorted.
function comparer(values, sign) {
  if (typeof values[0] === "string") return (a, b) => sign * ALPHABET.compare(values[a], values[b]);
  return (a, b) => Number.isNaN(values[a]) - Number.isNaN(values[b]) || sign * (values[a] - values[b]) || 0;
}

function buildListing(holder) {
  const { columns } = itemOf(holder);
  const [names, ...others] = columns.map((column) => arrayOf(column.values));
  const order = names.map((_, row) => row);
  const [body, count, more] = [make("tbody"), make("small"), make("button", { className: "more" }, "Show more")];
  let shown = FIRST_ROWS;

  function rowOf(row) {
    const name = make(
      "button",
      { className: viewOfCase(names[row]) ? "held" : "", onclick: () => openCase(names[row]) },
      names[row],
    );
    return make("tr", {}, make("td", {}, name), ...others.map((values) => make("td", {}, cellText(values[row]))));
  }

  function fill() {
    body.replaceChildren(...order.slice(0, shown).map(rowOf));
    more.hidden = count.hidden = shown >= order.length;
    count.textContent = `The first ${shown.toLocaleString("en")} of ${order.length.toLocaleString("en")}. `;
  }

  const heads = columns.map((column) => {
    const head = make("th", {}, make("button", {}, column.title));
    head.onclick = () => {
      const rising = head.getAttribute("aria-sort") !== "ascending";
      for (const each of heads) each.removeAttribute("aria-sort");
      head.setAttribute("aria-sort", rising ? "ascending" : "descending");
      order.sort(comparer(arrayOf(column.values), rising ? 1 : -1));
      fill();
    };
    return head;
  });
  more.onclick = () => ((shown += MORE_ROWS), fill());
  holder.append(
    make("div", { className: "table" }, make("table", {}, make("thead", {}, make("tr", {}, ...heads)), body)),
    count,
    more,
  );
  fill();
}

document.querySelectorAll(".listing").forEach(buildListing);
