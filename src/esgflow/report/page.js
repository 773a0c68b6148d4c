// Tabs, the provider switch and printing. A chart is drawn when it is first shown.
const all = (selector) => [...document.querySelectorAll(selector)];
const shownCharts = () => all(".chart").filter((chart) => chart.offsetParent);
// Paper has its own layout, which a script cannot measure. These sizes match page.css.
const PRINTED = { width: 340, factsheet: 150, other: 260, font: 9 };
let provider = "1";

function draw(chart, isPrinted) {
  const figure = JSON.parse(chart.nextElementSibling.textContent);
  const height = chart.closest(".page") ? PRINTED.factsheet : PRINTED.other;
  const size = isPrinted ? { width: PRINTED.width, height } : { width: chart.clientWidth, height: chart.clientHeight };
  if (chart.dataset.size === `${size.width} ${size.height}`) return;
  chart.dataset.size = `${size.width} ${size.height}`;
  if (isPrinted) figure.layout.font.size = PRINTED.font;
  return Plotly.newPlot(chart, figure.data, { ...figure.layout, ...size }, { displayModeBar: false });
}

async function show() {
  const sections = all("section");
  const open = sections.find((section) => `#${section.id}` === location.hash) ?? sections[0];
  for (const section of sections) section.hidden = section !== open;
  for (const link of all("nav a")) link.setAttribute("aria-current", link.hash === `#${open.id}`);
  for (const pane of all(".pane")) pane.hidden = pane.dataset.provider !== provider;
  for (const button of all(".switch button")) button.setAttribute("aria-pressed", button.dataset.provider === provider);
  delete document.body.dataset.drawn;
  await Promise.all(shownCharts().map((chart) => draw(chart, false)));
  document.body.dataset.drawn = `${open.id} ${provider}`;
}

for (const button of all(".switch button")) {
  button.onclick = () => {
    provider = button.dataset.provider;
    show();
  };
}
for (const button of all("button.print")) button.onclick = () => print();

let isPrinting = false;
addEventListener("hashchange", show);
addEventListener("resize", () => isPrinting || show());
addEventListener("beforeprint", () => {
  isPrinting = true;
  for (const chart of shownCharts()) draw(chart, true);
});
addEventListener("afterprint", () => {
  isPrinting = false;
  show();
});
show();
