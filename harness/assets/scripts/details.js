// Words about single operations: the tooltip, and the callouts on a violation.

/** @param {number} at */
function phaseLine(at) {
  const phase = phases.find((one) => one.from <= at && at <= one.to);
  return phase ? `phase ${phase.title}: ${phase.faults ?? "no faults"}` : "";
}

/**
 * @param {Operation} operation
 * @returns {string[]}
 */
function describe(operation) {
  const { from, point, error, process, line } = operation;
  const [node, key] = [stored.groups[stored.lanes[operation.lane].group], stored.keys[operation.key]];
  const precision = Math.max(1, lengthOf(operation) / 100);
  return [
    `${operation.text}${key === "null" ? "" : ` on key ${key}`}`,
    `${OUTCOMES[operation.outcome]}${error ? ` (${error})` : ""} after ${lengthLabel(lengthOf(operation))}`,
    state.violation.find((part) => part.operation === operation)?.role ?? "",
    `process ${process}${node ? ` at ${node}` : ""}, line ${line}`,
    spanLabel(operation),
    point === null || stored.eventLength ? "" : `linearized at ${placeLabel(point, precision)}`,
    phaseLine(from),
  ].filter(Boolean);
}

/**
 * @param {string} text Hides the tooltip if empty.
 * @param {MouseEvent} event
 */
function showTooltip(text, event) {
  const tooltip = find("#tooltip", HTMLElement);
  tooltip.textContent = text;
  tooltip.hidden = !text;
  tooltip.style.left = "0";
  const { width, height } = tooltip.getBoundingClientRect();
  const below = event.clientY + 16;
  tooltip.style.left = `${Math.max(0, Math.min(event.clientX + 12, document.body.clientWidth - width))}px`;
  tooltip.style.top = `${below + height > innerHeight ? event.clientY - height - 8 : below}px`;
}

/**
 * An operation that is out of view keeps its callout, at the edge, with how far away it is.
 * @param {Part} part
 */
function calloutText({ operation, role, culprit }) {
  const text = `${culprit ? "✕ " : ""}${operation.text}: ${role}`;
  if (operation.to < state.view.from) return `◀ ${text}, ${lengthLabel(state.view.from - operation.to)} earlier`;
  return operation.from > state.view.to ? `${text}, ${lengthLabel(operation.from - state.view.to)} later ▶` : text;
}

function drawCallouts() {
  const holder = find("#callouts", HTMLElement);
  holder.replaceChildren();
  /** @type {DOMRect[]} */
  const taken = [];
  for (const part of state.violation.filter(({ operation }) => layout.rows.has(operation.lane))) {
    const callout = holder.appendChild(element("span", part.culprit ? "callout culprit" : "callout", calloutText(part)));
    const { offsetWidth: width, offsetHeight: height } = callout;
    const left = Math.max(layout.left, Math.min(xOf(part.operation.from), layout.right - width));
    const laneTop = topOf(part.operation.lane);
    const above = laneTop - height + 2;
    const tops = [above, laneTop + layout.laneHeight - 2, above - height, laneTop + layout.laneHeight + height];
    const spots = tops.map((top) => new DOMRect(left, Math.max(0, Math.min(top, canvas.clientHeight - height)), width, height));
    /** @param {DOMRect} spot */
    const isFree = (spot) =>
      tops.includes(spot.top) &&
      taken.every((other) => spot.left >= other.right || other.left >= spot.right || Math.abs(spot.top - other.top) >= height);
    const spot = spots.find(isFree) ?? spots[0];
    taken.push(spot);
    Object.assign(callout.style, { left: `${spot.left}px`, top: `${spot.top}px` });
  }
}
