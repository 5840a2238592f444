// One frame and its annotated bytes. The address says which, so a frame can be linked to.

let openFrame = null;

function fact(name, value) {
  return value && html("div", {}, html("dt", {}, name), html("dd", {}, value));
}

function frameFacts(entry, details) {
  const delay = replyDelayText(entry);
  const doubt = details.uncertaintyUs ? ` ± ${(details.uncertaintyUs / 1000).toFixed(3)}` : "";
  const medium = trace.isWired ? "On the wire" : `Mode ${details.mode}`;
  return html(
    "dl",
    { class: "facts" },
    fact("Start (UTC)", `${dateText(entry.ms)} ${exactTimeText(entry.ms)}`),
    fact("start_us", String(entry.us)),
    fact(medium, `${count(details.length, "byte")}, ${entry.airUs / 1000} ms`),
    fact("Reply delay", delay && delay + doubt),
    fact("Level", details.rssiDbm !== null && `${details.rssiDbm} dBm`),
  );
}

function fieldTable(fields) {
  const rows = fields.flatMap(([layer, name, bytes, meaning], number) => [
    layer !== fields[number - 1]?.[0] && html("tr", {}, html("th", { colspan: 3 }, layer)),
    html(
      "tr",
      layer === "error" ? { class: "problem" } : {},
      html("td", {}, name),
      html("td", { class: "bytes" }, bytes),
      html("td", {}, meaning),
    ),
  ]);
  const columns = html("colgroup", {}, html("col"), html("col"), html("col"));
  return html("table", { class: "fields" }, columns, html("tbody", {}, rows));
}

async function showFrame() {
  const entry = entries[/^#frame-(\d+)$/.exec(location.hash)?.[1]];
  openFrame = entry && isFrame(entry) ? entry : null;
  if (!openFrame) return byId("frame").close();
  const details = await detailsOf(entry);
  if (entry !== openFrame) return;
  const sender = entry.source === "tx" ? "the meter" : `the ${trace.partner}`;
  const withheld = `${count(details.withheld, "more byte")} withheld, since they may hold a key.`;
  replace(byId("frame-title"), `${entry.message} from ${sender}`);
  replace(
    byId("frame-body"),
    html("p", entry.problem ? { class: "problem" } : {}, contentOf(entry)),
    frameFacts(entry, details),
    fieldTable(details.fields),
    html("h3", {}, trace.isWired ? "On the wire" : "On the air, with CRCs"),
    html("p", { class: "bytes" }, details.bytes),
    details.withheld && html("p", { class: "note" }, withheld),
  );
  byId("frame-previous").disabled = !neighbour(entry, -1);
  byId("frame-next").disabled = !neighbour(entry, 1);
  if (!byId("frame").open) byId("frame").showModal();
}

function stepFrame(step) {
  const other = openFrame && neighbour(openFrame, step);
  if (other) location.replace(hrefOf(other));
}

function closeFrame() {
  location.replace("#closed"); // No element has this name, so the page does not scroll.
}

function setUpFrames() {
  const dialog = byId("frame");
  byId("frame-previous").onclick = () => stepFrame(-1);
  byId("frame-next").onclick = () => stepFrame(1);
  byId("frame-close").onclick = dialog.oncancel = closeFrame;
  dialog.onclick = (event) => {
    if (event.target === dialog) closeFrame(); // The backdrop.
  };
  addEventListener("keydown", (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (step && !event.altKey) stepFrame(step);
  });
  addEventListener("hashchange", showFrame);
  return showFrame();
}
