// One day: a lane for each kind of traffic, and the same as a list.

const TX_LANES = new Map(Object.entries(trace.lanes));
const LANES = [...new Set(TX_LANES.values()), SENDERS.rx, ...(trace.isWired ? [] : ["FAC"]), "Log"];
const LANE_HEIGHT = 22;

const days = new Map(); // Entries, by the midnight before them.
const chosenDayMs = () => Number(byId("day-choice").value);
const isChosen = (entry) => ["", `${entry.meter}`].includes(byId("day-meter").value);
const chosenEntries = () => days.get(chosenDayMs()).filter(isChosen);
const laneY = (lane) => (LANES.indexOf(lane) + 0.5) * LANE_HEIGHT;

function laneOf(entry) {
  if (entry.source === "tx") return TX_LANES.get(entry.kind) ?? TX_LANES.get("");
  return SENDERS[entry.source];
}

function bar(style, fromX, toX, y, tip, href) {
  const box = { x: fromX - 1, y: y - 7, width: Math.max(toX - fromX, 0) + 2, height: 14, rx: 1 };
  const shape = svg("rect", { class: `mark ${style}`, ...box }, svg("title", {}, tip));
  return href ? svg("a", { href, tabindex: -1 }, shape) : shape;
}

/** Of entries that would cover each other, one is drawn: a problem, if there is any. */
function marks(dayEntries, x) {
  const drawn = new Map();
  for (const entry of dayEntries) {
    const spot = `${laneOf(entry)} ${Math.round(x(entry.ms))}`;
    if (!drawn.has(spot) || entry.problem) drawn.set(spot, entry);
  }
  const problemsLast = [...drawn.values()].sort((a, b) => !!a.problem - !!b.problem);
  return problemsLast.map((entry) => {
    const tip = `${timeText(entry.ms)} ${senderOf(entry)}: ${titleOf(entry)} ${contentOf(entry)}`;
    const href = isFrame(entry) && hrefOf(entry);
    return bar(styleOf(entry), x(entry.ms), x(entry.ms), laneY(laneOf(entry)), tip, href);
  });
}

function facBars(dayMs, x) {
  return trace.facs.flatMap((fac, place) => {
    const [fromMs, toMs] = [entries[fac.first].ms, entries[fac.last].ms];
    if (toMs < dayMs || fromMs >= dayMs + DAY_MS || !isChosen(entries[fac.first])) return [];
    const tip = `FAC ${place + 1}, ${timeText(fromMs)} to ${timeText(toMs)}`;
    return bar("fac", x(fromMs), x(toMs), laneY("FAC"), tip, `#fac-${place + 1}`);
  });
}

function drawLanes() {
  const dayMs = chosenDayMs();
  const x = timeScale(dayMs, dayMs + DAY_MS);
  const bottom = LANES.length * LANE_HEIGHT;
  const parts = [
    timeAxis(dayMs, dayMs + DAY_MS, bottom),
    ...LANES.map((lane) => rowLabel(lane, laneY(lane))),
    ...facBars(dayMs, x),
    ...marks(chosenEntries(), x),
  ];
  replace(byId("day-lanes"), figure(bottom + 22, `Traffic on ${dateText(dayMs)}`, parts));
}

function logRow(entry) {
  const title = isFrame(entry) ? html("a", { href: hrefOf(entry) }, entry.message) : entry.kind;
  return html(
    "tr",
    {},
    html("td", { class: "time" }, exactTimeText(entry.ms)),
    html("td", { class: entry.source }, senderOf(entry)),
    html("td", {}, title),
    html("td", entry.problem ? { class: "problem" } : {}, contentOf(entry)),
  );
}

function drawLog() {
  const all = byId("day-log").open ? chosenEntries() : [];
  const listed = byId("day-routine").checked ? all : all.filter((entry) => !entry.routine);
  replace(byId("day-rows"), listed.map(logRow));
}

function dayOption([dayMs, dayEntries]) {
  const problems = dayEntries.filter((entry) => entry.problem).length;
  const frames = count(dayEntries.filter(isFrame).length, "frame");
  const warning = problems ? `, ${count(problems, "problem")}` : "";
  return html("option", { value: dayMs }, `${dateText(dayMs)} · ${frames}${warning}`);
}

function setUpDays(onChange) {
  for (const entry of entries) {
    const dayMs = Math.floor(entry.ms / DAY_MS) * DAY_MS;
    if (!days.has(dayMs)) days.set(dayMs, []);
    days.get(dayMs).push(entry);
  }
  const choice = byId("day-choice");
  replace(choice, [...days].sort(([a], [b]) => a - b).map(dayOption));
  const show = (step) => {
    choice.selectedIndex += step;
    byId("day-previous").disabled = choice.selectedIndex === 0;
    byId("day-next").disabled = choice.selectedIndex === days.size - 1;
    drawLanes();
    drawLog();
    onChange();
  };
  setUpMeterChoice("day-meter", () => show(0));
  choice.onchange = () => show(0);
  byId("day-previous").onclick = () => show(-1);
  byId("day-next").onclick = () => show(1);
  byId("day-routine-label").append(trace.routine);
  if (!trace.routine) byId("day-routine-label").style.display = "none";
  byId("day-log").ontoggle = byId("day-routine").onchange = drawLog;
  show(0);
}
