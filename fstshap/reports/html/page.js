"use strict";

const element = (id) => document.getElementById(id);
const cards = [...document.querySelectorAll('script[type="text/html"]')];
const pageSize = Number(element("cards").dataset.pageSize);
const collator = new Intl.Collator("en", { numeric: true });
let chosen = cards;
let start = 0;

// A number times exp(scale) may lie outside the float range, so it sorts by sign and logarithm.
function rank(card, field) {
  const number = Number(card.dataset[field]);
  const scale = field === "length" ? 0 : Number(card.dataset.scale);
  return [Math.sign(number), number ? Math.sign(number) * (Math.log(Math.abs(number)) + scale) : 0];
}

function sorted(found, order) {
  if (!order) return found;
  if (order === "key") return found.sort((a, b) => collator.compare(a.dataset.key, b.dataset.key));
  const failed = found.filter((card) => !("prediction" in card.dataset));
  const explained = found.filter((card) => "prediction" in card.dataset);
  if (order === "failed") return failed.concat(explained);
  const direction = order.startsWith("-") ? -1 : 1;
  return explained
    .map((card) => [...rank(card, order.replace("-", "")), card])
    .sort((a, b) => direction * (a[0] - b[0] || a[1] - b[1]))
    .map((ranked) => ranked[2])
    .concat(failed);
}

function show(first) {
  start = first;
  const page = chosen.slice(start, start + pageSize);
  const [from, to, all] = [start + 1, start + page.length, chosen.length].map((count) =>
    count.toLocaleString("en"),
  );
  element("cards").innerHTML = page.map((card) => card.text).join("");
  element("range").value = page.length ? `${from}–${to} of ${all}` : "no match";
  element("previous").disabled = start === 0;
  element("next").disabled = start + pageSize >= chosen.length;
}

function turn(pages) {
  show(start + pages * pageSize);
  const section = element("cards").parentElement;
  if (section.getBoundingClientRect().top < 0) section.scrollIntoView();
}

function choose() {
  const plain = (text) => text.replaceAll("␣", " ");
  const wanted = plain(element("find").value);
  const matches = ({ dataset }) => dataset.key.includes(wanted) || plain(dataset.text).includes(wanted);
  chosen = sorted(cards.filter(matches), element("sort").value);
  show(0);
}

function sortTable(heading) {
  const direction = heading.getAttribute("aria-sort") === "descending" ? 1 : -1;
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
  const body = heading.closest("table").tBodies[0];
  const compare = (...rows) => {
    const [a, b] = rows.map((row) => row.cells[heading.cellIndex]);
    if ("number" in a.dataset) return a.dataset.number - b.dataset.number;
    return collator.compare(a.textContent, b.textContent);
  };
  body.append(...[...body.rows].sort((a, b) => direction * compare(a, b)));
}

for (const button of document.querySelectorAll("th button")) {
  button.onclick = () => sortTable(button.parentElement);
}
for (const button of document.querySelectorAll("td button")) {
  button.onclick = () => {
    element("find").value = button.value;
    choose();
    element("cards").firstElementChild?.scrollIntoView({ block: "nearest" });
  };
}
const { classList } = document.querySelector("main");
element("labels").checked = classList.contains("labelled");
element("labels").onchange = ({ target }) => classList.toggle("labelled", target.checked);
element("find").oninput = element("sort").onchange = choose;
element("previous").onclick = () => turn(-1);
element("next").onclick = () => turn(1);
element("controls").hidden = false;
choose();
