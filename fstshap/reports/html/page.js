"use strict";

// The whole view is in the address, after "#", and `render` draws the page from that alone:
//   find, show, sort, page   the search, the tag to show, the order, and the page from 1
//   case                     one input alone, by its number
//   values, shade            whether values are written out, and what shades a word
//   sort1, rows1, ...        the order and the length of each table of the summary

const element = (id) => document.getElementById(id);
const main = document.querySelector("main");
const cards = [...document.querySelectorAll('script[type="text/html"]')];
const pageSize = Number(element("cards").dataset.pageSize);
const collator = new Intl.Collator("en", { numeric: true });
const title = document.querySelector("h1").textContent;
const defaults = {
  sort: element("sort").options[0].value,
  page: "1",
  values: main.classList.contains("labelled") ? "1" : "0",
  shade: "cost",
};
const hasOwnCosts = main.classList.contains("by-cost");
const sharedNotes = new Map(
  [...document.querySelectorAll("#messages li")].map((item) => [
    item.querySelector("span").textContent,
    item.dataset.number,
  ]),
);
let view = new URLSearchParams();

const setting = (name) => view.get(name) ?? defaults[name] ?? "";
const spell = (count) => count.toLocaleString("en");

function create(name, properties = {}, ...children) {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children);
  return made;
}

// Choosing and sorting the cards

// A search ignores case, invisible marks, and how accents and spaces are encoded.
function searchable(text) {
  return text
    .normalize("NFC")
    .toLowerCase()
    .replace(/\p{Cf}/gu, "")
    .replace(/[\p{Zs}\t␣]+/gu, " ");
}

function holds(card, wanted) {
  card.searched ??= searchable(card.dataset.text);
  const key = searchable(card.dataset.key);
  // A key that is only a line's number would match every search for a digit.
  return card.searched.includes(wanted) || (/^\d+$/.test(key) ? key === wanted : key.includes(wanted));
}

// A number times exp(scale) may lie outside the float range, so it sorts by sign and logarithm.
function rank(card, field) {
  const number = Number(card.dataset[field]);
  const scale = field === "length" ? 0 : Number(card.dataset.scale ?? 0);
  return [Math.sign(number), number ? Math.sign(number) * (Math.log(Math.abs(number)) + scale) : 0];
}

function sorted(found, order) {
  if (order === "key") return found.sort((a, b) => collator.compare(a.dataset.key, b.dataset.key));
  const field = order.replace("-", "");
  const direction = order.startsWith("-") ? -1 : 1;
  const ranked = found
    .filter((card) => field in card.dataset)
    .map((card) => [...rank(card, field), card])
    .sort((a, b) => direction * (a[0] - b[0] || a[1] - b[1]))
    .map((entry) => entry[2]);
  const unranked = found.filter((card) => !(field in card.dataset));
  return ranked.concat(unranked);
}

function chosenCards() {
  const wanted = searchable(setting("find"));
  const tag = setting("show");
  const found = cards.filter(
    (card) => (!tag || card.dataset.tags.split("\n").includes(tag)) && (!wanted || holds(card, wanted)),
  );
  return sorted(found, setting("sort"));
}

// Drawing

function drawCards() {
  const isSingle = Boolean(setting("case"));
  const single = cards[Number(setting("case")) - 1];
  const chosen = isSingle ? [single].filter(Boolean) : chosenCards();
  const pages = Math.ceil(chosen.length / pageSize);
  const page = Math.max(1, Math.min(pages, parseInt(setting("page")) || 1));
  const start = (page - 1) * pageSize;
  const shown = chosen.slice(start, start + pageSize);
  const isFiltered = Boolean(isSingle || setting("find") || setting("show"));
  element("cards").innerHTML = shown.map((card) => card.text).join("");
  if (!isSingle) foldSharedNotes();
  for (const folded of element("cards").querySelectorAll("details")) folded.open = isSingle;

  const noun = main.classList.contains("several-models") ? "result" : "input";
  let range = `${spell(cards.length)} ${noun}${cards.length === 1 ? "" : "s"}`;
  if (isFiltered) range = `${spell(chosen.length)} of ${range}`;
  if (setting("show") && !single) range += `, ${setting("show")}`;
  if (pages > 1) range += ` (${spell(start + 1)} to ${spell(start + shown.length)} shown)`;
  if (isSingle && !single) range = `There is no case ${setting("case")} in this report, which has ${spell(cards.length)}`;
  element("range").textContent = range;
  element("reset").hidden = !isFiltered;
  for (const pager of document.querySelectorAll(".pager")) {
    pager.hidden = pages < 2;
    for (const [name, step] of [[".previous", -1], [".next", 1]]) {
      const exists = page + step >= 1 && page + step <= pages;
      // A disabled button would drop the keyboard's focus.
      pager.querySelector(name).setAttribute("aria-disabled", !exists);
      pager.querySelector(name).onclick = () => exists && goTo({ page: page + step });
    }
  }
  main.classList.toggle("single", isSingle);
  main.classList.toggle("filtered", isFiltered);
  document.title = single ? `${single.dataset.key}: ${title}` : title;
}

// A note that several inputs share is stated in the header, and their cards only point to it.
function foldSharedNotes() {
  for (const card of element("cards").children) {
    const shared = [...card.querySelectorAll(".note")].filter((note) => sharedNotes.has(note.textContent));
    const numbers = shared.map((note) => sharedNotes.get(note.textContent)).filter(Boolean);
    for (const note of shared) note.remove();
    if (!numbers.length) continue;
    const list = new Intl.ListFormat("en").format(numbers.sort(collator.compare));
    card.append(create("p", { className: "note" }, `See note${numbers.length > 1 ? "s" : ""} ${list} at the top.`));
  }
}

function drawControls() {
  const menu = element("show");
  const tag = setting("show");
  menu.querySelector(".extra")?.remove();
  if (![...menu.options].some((option) => option.value === tag)) {
    menu.append(create("option", { value: tag, className: "extra" }, tag));
  }
  for (const name of ["find", "show", "sort", "shade"]) {
    if (element(name).value !== setting(name)) element(name).value = setting(name);
  }
  element("values").checked = setting("values") === "1";
  main.classList.toggle("labelled", element("values").checked);
  main.classList.toggle("by-cost", hasOwnCosts && setting("shade") === "cost");
}

// A table of the summary. A cell is a text, or a number with its text.
class SummaryTable {
  constructor(panel, index) {
    const data = JSON.parse(panel.querySelector("script").text);
    this.panel = panel;
    this.sortName = `sort${index + 1}`;
    this.rowsName = `rows${index + 1}`;
    this.rows = data.rows.map((cells, k) => ({ cells, tag: data.tags[k] }));
    this.barsFor = data.barsFor;
    this.headings = [...panel.querySelectorAll("th")];
    if (this.barsFor !== null) {
      this.peak = this.rows.reduce((peak, row) => Math.max(peak, Math.abs(row.cells[this.barsFor][0])), 0);
      this.headings[this.barsFor].after(create("td", { className: "bars" }));
    }
    const [first, last] = [this.rows[0], this.rows.at(-1)].map((row) => row.cells[data.sortedBy][0]);
    defaults[this.sortName] = String((first < last ? 1 : -1) * (data.sortedBy + 1));
    defaults[this.rowsName] = String(data.firstRows);
    this.headings.forEach((heading, column) => {
      const button = create("button", { onclick: () => this.sortBy(column) }, ...heading.childNodes);
      heading.append(button);
    });
    const more = panel.querySelector(".more button");
    more.hidden = this.rows.length <= data.firstRows;
    more.onclick = () => {
      const count = Number(setting(this.rowsName));
      change({ [this.rowsName]: count < this.rows.length ? count + 100 : "" });
      more.scrollIntoView({ block: "nearest" });
    };
  }

  // An order is a column's number from 1, negative for the largest first.
  sortBy(column) {
    const usual = (Array.isArray(this.rows[0].cells[column]) ? -1 : 1) * (column + 1);
    change({ [this.sortName]: Number(setting(this.sortName)) === usual ? -usual : usual });
  }

  draw() {
    const wanted = Number(setting(this.sortName));
    const order = Math.abs(wanted) - 1 in this.headings ? wanted : Number(defaults[this.sortName]);
    const count = Math.max(1, parseInt(setting(this.rowsName)) || 1);
    if (this.drawn === `${order} ${count}`) return;
    this.drawn = `${order} ${count}`;
    const column = Math.abs(order) - 1;
    const compare = (a, b) => (Array.isArray(a) ? a[0] - b[0] : collator.compare(a, b));
    const rows = [...this.rows].sort((a, b) => Math.sign(order) * compare(a.cells[column], b.cells[column]));
    for (const heading of this.headings) heading.removeAttribute("aria-sort");
    this.headings[column].setAttribute("aria-sort", order > 0 ? "ascending" : "descending");
    this.panel.querySelector("tbody").replaceChildren(...rows.slice(0, count).map((row) => this.row(row)));
    const isCut = count < rows.length;
    this.panel.querySelector(".more span").textContent = isCut ? `The first ${spell(count)} of ${spell(rows.length)}.` : "";
    this.panel.querySelector(".more button").textContent = isCut ? "Show more" : "Show fewer";
  }

  row({ cells, tag }) {
    const [first, ...others] = cells;
    const made = others.map((cell) =>
      Array.isArray(cell) ? create("td", { className: "number" }, cell[1]) : create("td", {}, cell),
    );
    made.forEach((cell, k) => (cell.dataset.label = this.headings[k + 1].textContent));
    if (this.barsFor !== null) {
      const [value] = cells[this.barsFor];
      const bar = create("i", { className: value < 0 ? "down" : "up" });
      bar.style.setProperty("--s", Math.abs(value) / (this.peak || 1));
      made.splice(this.barsFor, 0, create("td", { className: "bars" }, bar));
    }
    const link = create("a", { href: `#${new URLSearchParams({ show: tag })}` }, first);
    return create("tr", {}, create("td", {}, link), ...made);
  }
}

const tables = [...document.querySelectorAll(".sortable")].map((panel, k) => new SummaryTable(panel, k));

function render() {
  element("tooltip").hidden = true;
  drawControls();
  drawCards();
  for (const table of tables) table.draw();
}

// Changing the view

function change(settings, { replace = false } = {}) {
  for (const [name, value] of Object.entries(settings)) {
    if (value === "" || String(value) === defaults[name]) view.delete(name);
    else view.set(name, value);
  }
  try {
    history[replace ? "replaceState" : "pushState"](null, "", `#${view}`);
  } catch {
    // A sandboxed preview has no history, and the page works without.
  }
  render();
}

// Change which cards are shown, and bring the first into sight.
function choose(settings, options) {
  change({ case: "", page: "", ...settings }, options);
  revealCards();
}

// As `choose`, for a link or a button. The keyboard goes on from the cards.
function goTo(settings) {
  choose(settings);
  element("range").focus({ preventScroll: true });
}

function revealCards() {
  const top = element("cases").getBoundingClientRect().top + scrollY - element("controls").offsetHeight;
  scrollTo(0, main.classList.contains("single") ? 0 : top);
}

function readAddress() {
  view = new URLSearchParams(location.hash.slice(1));
  render();
}

// Back from a case leads to its link. The browser restores the place, but not the focus.
function followHistory() {
  const left = `#case=${setting("case")}`;
  readAddress();
  if (view.has("case")) scrollTo(0, 0);
  const link = [...element("cards").querySelectorAll("a")].find((each) => each.hash === left);
  setTimeout(() => (link ?? element("range")).focus({ preventScroll: true }));
}

function followLink(event) {
  const link = event.target.closest('a[href^="#"]');
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  goTo({ find: "", show: "", ...Object.fromEntries(new URLSearchParams(link.hash.slice(1))) });
}

// The controls stay at the top of the window, and must not cover what has the focus.
function uncover({ target }) {
  if (!target.matches("#summary :focus-visible, #cases :focus-visible")) return;
  requestAnimationFrame(() => {
    const covered = element("controls").getBoundingClientRect().bottom - target.getBoundingClientRect().top;
    if (covered > 0) scrollBy(0, -covered - 8);
  });
}

function showTooltip({ target }) {
  const tooltip = element("tooltip");
  const token = target.closest(".token[data-value], .token[data-cost]");
  tooltip.hidden = !token || Boolean(token.closest(".labelled"));
  if (tooltip.hidden) return;
  const { value, cost } = token.dataset;
  const position = token.dataset.position ?? [...token.closest(".text").querySelectorAll(".token")].indexOf(token) + 1;
  tooltip.textContent = [value && `#${position}: ${value}`, cost && `own cost ${cost}`].filter(Boolean).join(", ");
  const box = token.getBoundingClientRect();
  tooltip.style.left = "0";
  const room = document.documentElement.clientWidth - tooltip.offsetWidth - 4;
  tooltip.style.left = `${Math.max(4, Math.min(box.left, room))}px`;
  tooltip.style.top = `${box.bottom + scrollY + 4}px`;
}

element("controls").onsubmit = (event) => event.preventDefault();
element("find").oninput = ({ target }) => choose({ find: target.value }, { replace: view.has("find") });
element("show").onchange = ({ target }) => choose({ show: target.value });
element("sort").onchange = ({ target }) => choose({ sort: target.value });
element("shade").onchange = ({ target }) => change({ shade: target.value });
element("values").onchange = ({ target }) => change({ values: Number(target.checked) });
main.addEventListener("click", followLink);
main.addEventListener("focusin", uncover);
main.addEventListener("pointerover", showTooltip);
addEventListener("keydown", ({ key }) => key === "Escape" && (element("tooltip").hidden = true));
addEventListener("popstate", followHistory);

element("controls").hidden = cards.length < 2;
element("looks").hidden = !main.classList.contains("has-values");
element("shading").hidden = !hasOwnCosts;
readAddress();
// On Back and on a reload, the browser restores its own place.
const isFresh = performance.getEntriesByType("navigation")[0]?.type === "navigate";
if (isFresh && ["find", "show", "sort", "page", "case"].some((name) => view.has(name))) revealCards();
