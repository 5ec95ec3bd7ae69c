// Reads what `src/report/viewer/data.rs` wrote. Places on the axis are nanoseconds, if the history has times.

/**
 * @typedef {{from: number, to: number}} Span
 * @typedef {{group: number, client: number}} Lane
 * @typedef {{operation: Operation, role: string, culprit: boolean}} Part An operation's part in a violation.
 *
 * @typedef {object} Operation
 * @property {number} from
 * @property {number} to
 * @property {number | null} point Where it can have taken effect.
 * @property {number} lane
 * @property {number} process
 * @property {number} outcome Among OUTCOMES.
 * @property {number} key Among the page's keys.
 * @property {string} error
 * @property {number} line
 * @property {string} text
 *
 * @typedef {object} Stored
 * @property {number} end
 * @property {number | null} eventLength Set if the axis counts events.
 * @property {[number, number]} plotSize
 * @property {string[]} groups
 * @property {Record<number, Lane>} lanes
 * @property {string[]} keys
 * @property {string[]} errors
 * @property {[number, number, number | null, number, number, number, number, number, number, string][]} operations
 * @property {{operation: number, role: string, culprit: boolean}[][]} violations
 * @property {[number, number, number, string, string | null, number[]][]} phases
 * @property {string[]} logNames
 * @property {[number | null, number, string][]} logLines
 */

const OUTCOMES = ["ok", "failed", "timed out"];
const [OK, FAILED, TIMED_OUT] = OUTCOMES.keys();

/** @type {Stored} */
const stored = JSON.parse(find("#data", HTMLScriptElement).text);

/** @returns {Operation[]} In the order of their invocations. */
function readOperations() {
  let from = 0;
  return stored.operations.map(([wait, length, offset, lane, process, outcome, key, error, line, text]) => {
    from += wait;
    const point = offset === null ? null : from + offset;
    return { from, to: from + length, point, lane, process, outcome, key, error: stored.errors[error], line, text };
  });
}

const operations = readOperations();

/** @type {Part[][]} */
const violations = stored.violations.map((parts) =>
  parts.map((part) => ({ ...part, operation: operations[part.operation] })),
);

const phases = stored.phases.map(([number, from, to, title, faults, down]) => ({ number, from, to, title, faults, down }));

/** @type {Span} */
const WHOLE = { from: 0, to: stored.end };

/** What the reader has chosen. */
const state = {
  view: WHOLE,
  /** The operations that pass the filters. */
  filtered: operations,
  /** @type {Part[]} */
  violation: [],
  /** @type {Operation | undefined} */
  selected: undefined,
  /** @type {number | undefined} The moment that the logs are shown around. */
  moment: undefined,
};

/** @param {Span} span */
function lengthOf(span) {
  return span.to - span.from;
}

/**
 * @param {Span} one
 * @param {Span} other
 */
function overlap(one, other) {
  return one.from <= other.to && other.from <= one.to;
}
