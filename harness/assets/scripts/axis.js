// Zooms what the page was written with: bands, rulers and plots.

/** The least room for a tick and its label, in pixels. */
const TICK_ROOM = 90;

/**
 * @param {number} place
 * @param {number} precision The least distance that the label has to show.
 */
function placeLabel(place, precision) {
  if (stored.eventLength) return Math.round(place / stored.eventLength).toLocaleString("en");
  const decimals = Math.min(9, Math.max(0, Math.ceil(9 - Math.log10(precision))));
  return `${(place / 1e9).toFixed(decimals)} s`;
}

/** @param {Span} span */
function spanLabel(span) {
  const [from, to] = [span.from, span.to].map((place) => placeLabel(place, Math.max(1, lengthOf(span) / 100)));
  return `${stored.eventLength ? "events " : ""}${from} to ${to}`;
}

/** @param {number} length */
function lengthLabel(length) {
  if (stored.eventLength) return `${Math.round(length / stored.eventLength).toLocaleString("en")} events`;
  const power = Math.min(3, Math.floor(Math.log10(Math.max(1, length)) / 3));
  return `${Number((length / 1000 ** power).toPrecision(3))} ${["ns", "µs", "ms", "s"][power]}`;
}

/**
 * Puts an element of the class `placed` on the axis.
 * @param {HTMLElement} placed
 * @param {Span | undefined} span Hides it if there is none.
 */
function place(placed, span) {
  placed.hidden = !span;
  if (!span) return placed;
  placed.style.setProperty("--a", String(span.from / stored.end));
  placed.style.setProperty("--b", String(span.to / stored.end));
  return placed;
}

/**
 * @param {HTMLElement} ruler
 * @param {Span} view
 */
function drawRuler(ruler, view) {
  const least = Math.max(stored.eventLength ?? 1, (lengthOf(view) * TICK_ROOM) / Math.max(1, ruler.clientWidth));
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
  const ticks = [];
  for (let at = Math.ceil(view.from / step) * step; at < view.to; at += step) {
    const tick = element("span", "placed", placeLabel(at, step));
    tick.style.left = `${(100 * (at - view.from)) / lengthOf(view)}%`;
    ticks.push(tick);
  }
  ruler.replaceChildren(...ticks);
}

/**
 * @param {string} section A selector.
 * @param {Span} view
 */
function zoomSection(section, view) {
  const [from, span] = [view.from / stored.end, lengthOf(view) / stored.end];
  const { style } = find(section, HTMLElement);
  style.setProperty("--from", String(from));
  style.setProperty("--span", String(span));
  const [width, height] = stored.plotSize;
  const box = `${from * width} 0 ${span * width} ${height}`;
  for (const plot of document.querySelectorAll(`${section} .strip svg`)) {
    // Setting it anew would repaint every point.
    if (plot.getAttribute("viewBox") !== box) plot.setAttribute("viewBox", box);
  }
  drawRuler(find(`${section} .ruler`, HTMLElement), view);
}
