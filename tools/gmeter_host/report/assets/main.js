// Start the page.

if (entries.length) {
  byId("notice").remove();
  for (const section of document.querySelectorAll("section")) section.hidden = false;
  byId("facs").hidden = byId("facs-link").hidden = trace.isWired;
  byId("chart-range").onchange = drawCharts;
  setUpMeterChoice("chart-meter", drawCharts);
  setUpDays(drawCharts);
  setUpFacs();
  await setUpFrames();
} else {
  replace(byId("notice"), "The trace holds no frames or events.");
}
document.body.dataset.readyMs = Math.round(performance.now());
