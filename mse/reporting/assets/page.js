// Bring the page to life. Without this, it shows its tables and the pictures of its charts.

/** Draw a chart when it first nears the screen, and again when its width changes. */
function enliven(figure, chart) {
  for (const layer of chart.layers.filter((layer) => layer.data)) {
    const columns = Object.entries(layer.data);
    const row = (_, n) => Object.fromEntries(columns.map(([name, values]) => [name, values[n]]));
    layer.data = columns[0][1].map(row);
  }
  const holder = make("div", { class: "chart scroll" });
  figure.prepend(holder);
  figure.chart = chart;
  figure.draw = () => {
    if (holder.chart) return;
    figure.classList.add("live");
    figure.querySelector("figcaption").append(" ", chartSavers(holder));
    return drawChart(holder, chart);
  };
  const nears = (entries) => entries.some((entry) => entry.isIntersecting) && figure.draw();
  new IntersectionObserver(nears, { rootMargin: "300px" }).observe(figure);
}

function redrawResized() {
  for (const holder of document.querySelectorAll(".chart"))
    if (holder.chart && holder.clientWidth && holder.clientWidth !== holder.drawnWidth)
      drawChart(holder, holder.chart);
}

async function start() {
  for (const section of document.querySelectorAll("details.folded")) section.open = false;
  for (const table of document.querySelectorAll("table[data-name]"))
    table.parentNode.nextElementSibling.append(" ", tableSaver(table.dataset.name, table));
  // The address holds the view, so a link within the page must not replace it.
  for (const link of document.querySelectorAll("nav a"))
    link.addEventListener("click", (event) => {
      event.preventDefault();
      const section = document.querySelector(link.hash);
      section.open = true;
      section.scrollIntoView();
      section.firstElementChild.focus();
    });
  if (!document.getElementById("library")) return;
  const [library, data] = await Promise.all([unpacked("library").text(), unpacked("data").json()]);
  document.head.append(make("script", {}, library));
  for (const figure of document.querySelectorAll("figure[data-chart]"))
    enliven(figure, data.charts[figure.dataset.chart]);
  if (data.explorer)
    window.explorer = new Explorer(data.explorer, await unpacked("numbers").arrayBuffer());
  let timer;
  addEventListener("resize", () => {
    clearTimeout(timer);
    timer = setTimeout(redrawResized, 150);
  });
  addEventListener("beforeprint", () => {
    for (const figure of document.querySelectorAll("details[open] > figure:not(:has(img))"))
      figure.draw?.();
  });
}

window.started = start();
