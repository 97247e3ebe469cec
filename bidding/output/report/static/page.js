"use strict";

const NARROW_PX = 440;
const AXIS = { automargin: true, fixedrange: true, zerolinecolor: "#b8c3cc", hoverformat: ",.2f" };
const DEFAULTS = {
  font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#5a6a78" },
  margin: { l: 46, r: 8, t: 6, b: 28 },
  showlegend: false,
  barmode: "relative",
  bargap: 0.14,
  dragmode: false,
  hovermode: "x unified",
  hoverlabel: { bgcolor: "white", bordercolor: "#c5ced6", font: { color: "#1d2b36" }, namelength: -1 },
  xaxis: {
    ...AXIS,
    showgrid: false,
    zeroline: false,
    showline: true,
    linecolor: "#d5dce2",
    ticks: "outside",
    tickcolor: "#d5dce2",
    tickangle: 0,
    title: { font: { size: 12 }, standoff: 8 },
    spikethickness: 1,
    spikecolor: "#8493a0",
  },
  yaxis: { ...AXIS, gridcolor: "#e9eef2", ticklabelstandoff: 6 },
};

function merged(base, over) {
  const isTable = (value) => value?.constructor === Object;
  const result = structuredClone(base);
  for (const [key, value] of Object.entries(over)) {
    result[key] = isTable(value) && isTable(base[key]) ? merged(base[key], value) : value;
  }
  return result;
}

function draw(plot) {
  const figure = JSON.parse(plot.nextElementSibling.textContent);
  const layout = merged(DEFAULTS, { ...figure.layout, width: plot.clientWidth, height: plot.clientHeight });
  const { tickvals, ticktext } = layout.xaxis;
  if (tickvals?.length > 4 && !ticktext && plot.clientWidth < NARROW_PX) {
    layout.xaxis.tickvals = tickvals.filter((_, i) => i % 2 === 0);
  }
  Plotly.react(plot, figure.data, layout, { displayModeBar: false });
}

// A hidden chart has no width, so each is drawn when it first shows, and again when its box changes.
const sizes = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    if (target.clientWidth && target.clientWidth !== target.layout?.width) draw(target);
  }
});
document.querySelectorAll(".plot").forEach((plot) => sizes.observe(plot));

for (const picker of document.querySelectorAll(".picker")) {
  const select = picker.querySelector("select");
  const buttons = picker.querySelectorAll(":scope > .controls button");
  const views = picker.querySelectorAll(":scope > .view");
  const target = (button) => select.selectedIndex + Number(button.dataset.move);
  const show = () => {
    views.forEach((view, i) => (view.hidden = i !== select.selectedIndex));
    buttons.forEach((button) => (button.disabled = !views[target(button)]));
  };
  select.addEventListener("change", show);
  for (const button of buttons) {
    button.addEventListener("click", () => {
      select.selectedIndex = target(button);
      show();
    });
  }
  show();
}
