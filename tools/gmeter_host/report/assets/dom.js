// Building elements. Strings only ever become text nodes, so nothing from a trace can be markup.

const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  for (const child of children.flat()) if (child) element.append(child);
  return element;
}

function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function replace(element, ...children) {
  element.replaceChildren();
  fill(element, {}, children);
}

const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;

// Both figures share these, so that their time axes line up.
const PLOT = { width: 1040, left: 140, right: 1020 };
const MINUTE_MS = 60_000;
const DAY_MS = 1440 * MINUTE_MS;
const TICK_MINUTES = [1, 5, 15, 30, 60, 120, 180, 360, 720, 1440];
const DAY_FORMAT = new Intl.DateTimeFormat("en-GB", {
  day: "numeric",
  month: "short",
  timeZone: "UTC",
});

const iso = (ms) => new Date(Math.floor(ms)).toISOString();
const dateText = (ms) => iso(ms).slice(0, 10);
const timeText = (ms) => iso(ms).slice(11, 19);
const exactTimeText = (ms) => iso(ms).slice(11, 23);
const stampText = (ms) => `${dateText(ms)} ${timeText(ms)}`;

function timeScale(fromMs, toMs) {
  const share = (ms) => Math.min(Math.max((ms - fromMs) / (toMs - fromMs), 0), 1);
  return (ms) => PLOT.left + share(ms) * (PLOT.right - PLOT.left);
}

function timeAxis(fromMs, toMs, bottom) {
  const x = timeScale(fromMs, toMs);
  const leastMs = (toMs - fromMs) / 12;
  const stepMs =
    TICK_MINUTES.map((minutes) => minutes * MINUTE_MS).find((ms) => ms >= leastMs) ??
    Math.ceil(leastMs / DAY_MS) * DAY_MS;
  const axis = svg("g");
  for (let ms = Math.ceil(fromMs / stepMs) * stepMs; ms <= toMs; ms += stepMs) {
    const label = ms % DAY_MS ? iso(ms).slice(11, 16) : DAY_FORMAT.format(ms);
    axis.append(
      svg("line", { class: "grid", x1: x(ms), x2: x(ms), y1: 0, y2: bottom }),
      svg("text", { class: "tick", x: x(ms), y: bottom + 16 }, label),
    );
  }
  return axis;
}

const rowLabel = (text, y) => svg("text", { class: "label", x: PLOT.left - 12, y: y + 4 }, text);

function figure(height, description, ...children) {
  const viewBox = `0 0 ${PLOT.width} ${height}`;
  return svg("svg", { viewBox, role: "group", "aria-label": description }, ...children);
}
