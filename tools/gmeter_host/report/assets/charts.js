// The index as a line, and beneath it each status bit for as long as the meter reported it.

const INDEX_TOP = 10;
const INDEX_BOTTOM = 150;
const STATUS_TOP = INDEX_BOTTOM + 20;

const charted = () => trace.meters[byId("chart-meter").value - 1];

function chartPeriod() {
  if (byId("chart-range").value === "day") return [chosenDayMs(), chosenDayMs() + DAY_MS];
  const fromMs = entries.reduce((least, entry) => Math.min(least, entry.ms), trace.startMs);
  return [fromMs, entries.reduce((most, entry) => Math.max(most, entry.ms), fromMs + MINUTE_MS)];
}

/** Round values that enclose the points. */
function valueTicks(points) {
  const low = points.reduce((least, point) => Math.min(least, point.value), Infinity);
  const high = points.reduce((most, point) => Math.max(most, point.value), low + 0.004);
  const decade = 10 ** Math.floor(Math.log10((high - low) / 4));
  const step = [1, 2, 5, 10].map((n) => n * decade).find((size) => size * 4 >= high - low);
  const first = Math.floor(low / step);
  const length = Math.ceil(high / step) - first + 1;
  const decimals = Math.max(0, -Math.floor(Math.log10(step)));
  return Array.from({ length }, (_, n) => ((first + n) * step).toFixed(decimals));
}

/** An area that names the reading nearest to the pointer, and opens its frame. */
function indexProbe(points, x, y) {
  const dot = svg("circle", { class: "dot", r: 0 });
  const size = { width: PLOT.right - PLOT.left, height: INDEX_BOTTOM };
  const link = svg("a", {}, svg("rect", { class: "probe", x: PLOT.left, ...size }), dot);
  link.onpointermove = link.onpointerdown = (event) => {
    const box = link.ownerSVGElement.getBoundingClientRect();
    const pointerX = ((event.clientX - box.left) / box.width) * PLOT.width;
    const distance = (point) => Math.abs(x(point.entry.ms) - pointerX);
    const { entry, text, value } = points.reduce((a, b) => (distance(b) < distance(a) ? b : a));
    fill(dot, { cx: x(entry.ms), cy: y(value), r: 3.5 }, []);
    link.setAttribute("href", hrefOf(entry));
    replace(byId("chart-readout"), `${text} ${charted().index.unit}, sent ${stampText(entry.ms)}`);
  };
  return link;
}

function indexLine(x, isShown) {
  const points = charted().index.points
    .map(([place, text]) => ({ entry: entries[place], text, value: Number(text) }))
    .filter((point) => isShown(point.entry));
  if (!points.length) return [rowLabel("No readings", INDEX_BOTTOM / 2)];
  const ticks = valueTicks(points);
  const [low, high] = [Number(ticks[0]), Number(ticks.at(-1))];
  const y = (value) => INDEX_BOTTOM - ((value - low) / (high - low)) * (INDEX_BOTTOM - INDEX_TOP);
  const corners = points.map(({ entry, value }) => `${x(entry.ms)},${y(value)}`);
  return [
    ...ticks.flatMap((tick) => [
      svg("line", { class: "grid", x1: PLOT.left, x2: PLOT.right, y1: y(tick), y2: y(tick) }),
      rowLabel(`${tick} ${charted().index.unit}`, y(tick)),
    ]),
    svg("path", { class: "index", d: `M${corners[0]}L${corners.join(" ")}` }),
    indexProbe(points, x, y),
  ];
}

function statusRows(x, fromMs, toMs, isShown) {
  const rowY = (row) => STATUS_TOP + (row + 0.5) * LANE_HEIGHT;
  const reports = charted().status.reports.map((place) => entries[place]).filter(isShown);
  const reportMarks = reports.map((entry) => {
    const tip = `${stampText(entry.ms)} ${contentOf(entry)}`;
    return bar("event", x(entry.ms), x(entry.ms), rowY(0), tip, hrefOf(entry));
  });
  const bitRows = charted().status.bits.flatMap(([bit, spans], place) => [
    rowLabel(bit, rowY(place + 1)),
    ...spans.flatMap(([first, last]) => {
      const [set, clear] = [entries[first], entries[last]];
      if (set.ms > toMs || clear?.ms < fromMs) return [];
      const end = clear ? `clear at ${stampText(clear.ms)}` : "never reported clear";
      const tip = `${bit}: set at ${stampText(set.ms)}, ${end}`;
      return bar("status", x(set.ms), x(clear?.ms ?? toMs), rowY(place + 1), tip, hrefOf(set));
    }),
  ]);
  return [rowLabel(trace.statusLabel, rowY(0)), ...reportMarks, ...bitRows];
}

function drawCharts() {
  const [fromMs, toMs] = chartPeriod();
  const x = timeScale(fromMs, toMs);
  const isShown = (entry) => entry.ms >= fromMs && entry.ms <= toMs;
  const bottom = STATUS_TOP + (charted().status.bits.length + 1) * LANE_HEIGHT;
  const parts = [
    timeAxis(fromMs, toMs, bottom),
    ...indexLine(x, isShown),
    ...statusRows(x, fromMs, toMs, isShown),
  ];
  replace(byId("chart-readout"));
  replace(byId("chart"), figure(bottom + 22, "The index and the status bits over time", parts));
}
