// The trace, as payload.py packed it.

const payload = JSON.parse(byId("payload").textContent);

function unpack(base64) {
  const bytes = Uint8Array.from(atob(base64), (char) => char.charCodeAt(0));
  return new Response(new Response(bytes).body.pipeThrough(new DecompressionStream("gzip"))).json();
}

const trace = await unpack(payload.overview);
const { entries } = trace;
entries.forEach((entry, place) => {
  entry.place = place;
  entry.ms = trace.startMs + entry.us / 1000;
});

const batches = [];

async function detailsOf(entry) {
  const number = Math.floor(entry.place / payload.batchLength);
  batches[number] ??= unpack(payload.batches[number]);
  return (await batches[number])[entry.place % payload.batchLength];
}

const PARTNER = trace.partner[0].toUpperCase() + trace.partner.slice(1);
const SENDERS = { tx: "Meter", rx: PARTNER, event: "Log" };
const hasSeveral = trace.meters.length > 1;
const OF_SEVERAL = { tx: "Meter", rx: `${PARTNER} to`, event: "Log of" };
const senderOf = ({ source, meter }) => (hasSeveral ? `${OF_SEVERAL[source]} ${meter}` : SENDERS[source]);
const isFrame = (entry) => entry.source !== "event";
const hrefOf = (entry) => `#frame-${entry.place}`;
const titleOf = (entry) => entry.message ?? entry.kind;
const styleOf = (entry) => (entry.problem ? "problem" : entry.source);

function contentOf(entry) {
  const namesItsKind = entry.source === "tx" && !["response", "ack"].includes(entry.kind);
  return [namesItsKind && entry.kind, entry.text, entry.problem].filter(Boolean).join(" · ");
}

function neighbour(entry, step) {
  let other = entries[entry.place + step];
  while (other && !isFrame(other)) other = entries[other.place + step];
  return other;
}

/** From the end of the other side's frame to the start of this one, if it is a reply. */
function replyDelayText(entry) {
  const [first, reply] = trace.isWired ? ["rx", "tx"] : ["tx", "rx"];
  const before = entry.source === reply && entry.kind !== "raw" && neighbour(entry, -1);
  if (before?.source !== first) return "";
  return `${((entry.us - before.us - before.airUs) / 1000).toFixed(2)} ms`;
}

/** Fill a list with the meters. It stays hidden if there is only one. */
function setUpMeterChoice(id, onChange) {
  const option = ({ name }, place) => html("option", { value: place + 1 }, `Meter ${place + 1}: ${name}`);
  byId(id).append(...trace.meters.map(option));
  byId(id).hidden = !hasSeveral;
  byId(id).onchange = onChange;
}
