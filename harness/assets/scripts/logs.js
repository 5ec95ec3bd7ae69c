// The nodes' logs around the chosen moment.

/** How many lines are shown on either side of the moment. */
const LOG_REACH = 200;

/** @param {Stored["logLines"][number]} line */
function logRow([time, file, text]) {
  const row = element("div", "", "");
  const stamp = time === null ? "starting" : (time / 1e9).toFixed(6);
  row.append(element("span", "quiet", stamp.padStart(10)), " ", element("b", "", stored.logNames[file]), " ", text);
  return row;
}

function drawLogs() {
  if (stored.logNames.length === 0) return;
  const moment = state.moment ?? 0;
  const file = find("#log-file", HTMLSelectElement).value;
  const lines = stored.logLines.filter((line) => file === "" || line[1] === Number(file));
  const before = lines.filter(([time]) => (time ?? -1) < moment).slice(-LOG_REACH);
  const after = lines.filter(([time]) => (time ?? -1) >= moment).slice(0, LOG_REACH);
  const now = element("div", "now", `${(moment / 1e9).toFixed(6).padStart(10)} ◆ ${phaseLine(moment)}`);
  const holder = find("#log-lines", HTMLElement);
  holder.replaceChildren(...before.map(logRow), now, ...after.map(logRow));
  if (lines.length === 0) holder.replaceChildren("Nothing was logged.");
  holder.scrollTop = now.offsetTop - holder.clientHeight / 2;
  const field = find("#log-time", HTMLInputElement);
  if (document.activeElement !== field) field.value = (moment / 1e9).toFixed(6);
}

function setUpLogs() {
  if (stored.logNames.length === 0) return;
  offer("#log-file", stored.logNames).addEventListener("input", drawLogs);
  const field = find("#log-time", HTMLInputElement);
  field.addEventListener("input", () => pickMoment(Number(field.value) * 1e9));
  drawLogs();
}
