// Tabs, the switch of raters and printing. A chart is drawn when it is first shown.
const all = (selector) => [...document.querySelectorAll(selector)];
const shownCharts = () => all(".chart").filter((chart) => chart.offsetParent);
// Paper has its own layout, which a script cannot measure. These sizes match page.css.
const PRINTED = { width: 340, factsheet: 150, other: 260, font: 9 };

function draw(chart, isPrinted) {
  const figure = JSON.parse(chart.nextElementSibling.textContent);
  const height = chart.closest(".page") ? PRINTED.factsheet : PRINTED.other;
  const size = isPrinted ? { width: PRINTED.width, height } : { width: chart.clientWidth, height: chart.clientHeight };
  if (chart.dataset.size === `${size.width} ${size.height}`) return;
  chart.dataset.size = `${size.width} ${size.height}`;
  if (isPrinted) figure.layout.font.size = PRINTED.font;
  return Plotly.newPlot(chart, figure.data, { ...figure.layout, ...size }, { displayModeBar: false });
}

// The address holds the tab and the rater, as in #options/lseg, so that a link or a reload shows the same.
function addressed() {
  const [tab, rater] = location.hash.slice(1).split("/");
  const raters = all(".switch [data-rater]").map((button) => button.dataset.rater);
  const open = all("section").find((section) => section.id === tab) ?? all("section")[0];
  return { open, rater: raters.includes(rater) ? rater : raters[0], isChosen: raters.includes(rater) };
}

async function show() {
  const { open, rater, isChosen } = addressed();
  for (const section of all("section")) section.hidden = section !== open;
  for (const link of all("nav a")) {
    const tab = link.hash.split("/")[0];
    link.setAttribute("href", isChosen ? `${tab}/${rater}` : tab);
    link.setAttribute("aria-current", tab === `#${open.id}`);
  }
  for (const pane of all(".pane")) pane.hidden = pane.dataset.rater !== rater;
  for (const button of all(".switch [data-rater]")) button.setAttribute("aria-pressed", button.dataset.rater === rater);
  delete document.body.dataset.drawn;
  prepareTables(open);
  await Promise.all(shownCharts().map((chart) => draw(chart, false)));
  document.body.dataset.drawn = `${open.id} ${rater ?? ""}`;
}

for (const button of all(".switch [data-rater]")) {
  button.onclick = () => location.replace(`#${addressed().open.id}/${button.dataset.rater}`);
}
for (const card of all("details")) card.ontoggle = () => prepareTables(card);
for (const button of all("button.onwards")) {
  button.onclick = () => button.closest("section").querySelector(".details").scrollIntoView();
}
for (const button of all("button.print")) button.onclick = () => print();

let isPrinting = false;
addEventListener("hashchange", show);
addEventListener("resize", () => isPrinting || show());
addEventListener("beforeprint", () => {
  isPrinting = true;
  delete document.body.dataset.drawn;
  for (const chart of shownCharts()) draw(chart, true);
});
addEventListener("afterprint", () => {
  isPrinting = false;
  setTimeout(show); // Firefox has the paper's layout until this event is over
});
show();
