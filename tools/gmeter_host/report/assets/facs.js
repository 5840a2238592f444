// Each FAC as a sequence diagram, drawn when it is opened.

const KEPT_AT_A_FOLD = 2; // Rows, on either side.
const LEAST_FOLDED = 6;
const UNFOLDED_AT_ONCE = 1000;

function sequenceRow(time, middle, aside) {
  return html(
    "div",
    { class: "step" },
    html("span", { class: "time" }, time),
    html("div", { class: "between" }, middle),
    html("span", { class: "time" }, aside),
  );
}

function sequenceStep(entry) {
  const words = [html("b", {}, titleOf(entry)), " ", contentOf(entry)];
  const problem = entry.problem ? " problem" : "";
  const middle = isFrame(entry)
    ? html("a", { class: `arrow ${entry.source}${problem}`, href: hrefOf(entry) }, words)
    : html("span", { class: `aside${problem}` }, words);
  const delay = replyDelayText(entry);
  return sequenceRow(exactTimeText(entry.ms), middle, delay && `after ${delay}`);
}

function fold(hidden) {
  const commands = hidden.filter((entry) => entry.source === "rx");
  const span = commands.length ? ` (${commands[0].text} … ${commands.at(-1).text})` : "";
  const button = html("button", { class: "fold" }, `Show ${count(hidden.length, "frame")}${span}`);
  const row = sequenceRow("", button, "");
  button.onclick = () => {
    const rest = hidden.slice(UNFOLDED_AT_ONCE);
    const steps = hidden.slice(0, UNFOLDED_AT_ONCE).map(sequenceStep);
    row.replaceWith(...steps, ...(rest.length ? [fold(rest)] : []));
  };
  return row;
}

function foldedSteps(run) {
  if (run.length < LEAST_FOLDED + 2 * KEPT_AT_A_FOLD) return run.map(sequenceStep);
  return [
    ...run.slice(0, KEPT_AT_A_FOLD).map(sequenceStep),
    fold(run.slice(KEPT_AT_A_FOLD, -KEPT_AT_A_FOLD)),
    ...run.slice(-KEPT_AT_A_FOLD).map(sequenceStep),
  ];
}

function sequence(members, ending) {
  const runs = []; // Routine entries share a run; any other has its own.
  for (const entry of members) {
    if (entry.routine && runs.at(-1)?.[0].routine) runs.at(-1).push(entry);
    else runs.push([entry]);
  }
  const sides = Object.entries({ tx: senderOf(members[0]), rx: SENDERS.rx });
  const parties = sides.map(([side, name]) => html("b", { class: side }, name));
  return html(
    "div",
    { class: "sequence" },
    html("div", { class: "step" }, html("span"), html("div", { class: "parties" }, parties)),
    runs.flatMap(foldedSteps),
    sequenceRow("", html("span", { class: "aside" }, html("b", {}, "End"), " ", ending), ""),
  );
}

/** What the E-meter asked for, without the particulars. */
function purposeOf(members) {
  const commands = members.filter((entry) => entry.source === "rx" && entry.kind !== "link reset");
  const topics = commands.map((entry) => entry.text.split(/:| to | \(/)[0]).filter(Boolean);
  return [...new Set(topics)].join(", ");
}

function facPanel(fac, place) {
  const { meter } = entries[fac.first];
  const members = entries.slice(fac.first, fac.last + 1).filter((entry) => entry.meter === meter);
  const seconds = Math.round((members.at(-1).ms - members[0].ms) / 1000);
  const frames = count(members.filter(isFrame).length, "frame");
  const problems = members.filter((entry) => entry.problem).length;
  const summary = html(
    "summary",
    {},
    html("b", {}, `FAC ${place + 1}${hasSeveral ? `, meter ${meter}` : ""}`),
    html("span", { class: "time" }, stampText(members[0].ms)),
    html("span", { class: "purpose" }, purposeOf(members)),
    problems && html("span", { class: "problem" }, count(problems, "problem")),
    html("span", { class: "note" }, `${frames}, ${seconds} s`),
  );
  const panel = html("details", { id: `fac-${place + 1}`, class: "cycle" }, summary);
  const draw = () => panel.append(sequence(members, fac.ending));
  panel.addEventListener("toggle", draw, { once: true });
  return panel;
}

function openLinkedFac() {
  const panel = /^#fac-\d+$/.test(location.hash) && byId(location.hash.slice(1));
  if (!panel) return;
  panel.open = true;
  panel.scrollIntoView();
}

function setUpFacs() {
  const panels = trace.facs.map(facPanel);
  const none = html("p", { class: "note" }, `The ${trace.partner} opened none.`);
  replace(byId("fac-list"), panels.length ? panels : none);
  if (panels.length) panels[0].open = true;
  addEventListener("hashchange", openLinkedFac);
  openLinkedFac();
}
