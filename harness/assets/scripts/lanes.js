// Draws the history: a lane for each client, grouped by node. Only the lanes scrolled into sight are drawn.

const LANE_HEIGHT = { least: 14, most: 30, all: 480 };
/** An operation narrower than this, in pixels, has no room for its text or its linearization point. */
const ROOM_FOR = { text: 34, point: 7 };

/** With more operations than this in view, their linearization points would be noise. */
const MOST_WITH_POINTS = 300;

const laneScroller = find("#lanes", HTMLElement);
const canvas = find("#lanes canvas", HTMLCanvasElement);

/** Where the lanes are. Lengths are in pixels. */
const layout = {
  /** @type {number[]} The lanes that pass the filters, from the top. */
  lanes: [],
  /** @type {Map<number, number>} The row of each of them. */
  rows: new Map(),
  laneHeight: LANE_HEIGHT.most,
  left: 0,
  right: 0,
};

function layOutLanes() {
  layout.lanes = [...new Set(state.filtered.map(({ lane }) => lane))].sort((one, other) => one - other);
  layout.rows = new Map(layout.lanes.map((lane, row) => [lane, row]));
  const count = Math.max(1, layout.lanes.length);
  layout.laneHeight = Math.max(LANE_HEIGHT.least, Math.min(LANE_HEIGHT.most, Math.floor(LANE_HEIGHT.all / count)));
  find("#lanes-height", HTMLElement).style.height = `${count * layout.laneHeight}px`;
  find("#lanes-view", HTMLElement).style.height = `${laneScroller.clientHeight}px`;
  const ruler = find("#history .ruler", HTMLElement);
  layout.left = ruler.getBoundingClientRect().left - canvas.getBoundingClientRect().left;
  layout.right = layout.left + ruler.clientWidth;
}

/** @param {number} at A place on the axis. */
function xOf(at) {
  return layout.left + ((at - state.view.from) / lengthOf(state.view)) * (layout.right - layout.left);
}

/** @param {number} x */
function placeAt(x) {
  return state.view.from + ((x - layout.left) / (layout.right - layout.left)) * lengthOf(state.view);
}

/** @param {number} lane */
function topOf(lane) {
  return (layout.rows.get(lane) ?? NaN) * layout.laneHeight - laneScroller.scrollTop;
}

/**
 * The part of `span` that is in view, as its left edge and its width.
 * @param {Span} span
 */
function across(span) {
  const left = Math.max(layout.left - 3, xOf(span.from));
  return [left, Math.max(1, Math.min(layout.right + 3, xOf(span.to)) - left)];
}

/**
 * The operation under a point of the canvas, or just beside it.
 * @param {number} x
 * @param {number} y
 */
function operationAt(x, y) {
  const lane = layout.lanes[Math.floor((y + laneScroller.scrollTop) / layout.laneHeight)];
  /** @param {Operation} operation */
  const distance = (operation) => Math.max(0, xOf(operation.from) - x, x - xOf(operation.to));
  const near = state.filtered.filter((operation) => operation.lane === lane && distance(operation) < 4);
  return x < layout.left ? undefined : near.sort((one, other) => distance(one) - distance(other))[0];
}

/** @param {number} lane */
function scrollToLane(lane) {
  const top = topOf(lane);
  if (top < 0 || top + layout.laneHeight > laneScroller.clientHeight) {
    laneScroller.scrollTop += top - laneScroller.clientHeight / 2;
  }
}

class LanePainter {
  /** @param {CanvasRenderingContext2D} pen */
  constructor(pen) {
    const style = getComputedStyle(canvas);
    /** @param {string} name */
    const colour = (name) => style.getPropertyValue(`--${name}`);
    this.pen = pen;
    this.withPoints = false;
    this.height = canvas.clientHeight;
    this.font = `12px ${style.fontFamily}`;
    this.ink = colour("ink");
    this.quiet = colour("quiet");
    this.rule = colour("rule");
    this.shade = colour("shade");
    this.bad = colour("bad");
    /** By outcome. */
    this.fills = ["good-soft", "paper", "doubtful-wash"].map(colour);
    this.edges = ["good", "bad", "doubtful"].map(colour);
    this.lanes = layout.lanes.filter((lane) => this.inSight(lane));
  }

  /** @param {number} lane */
  inSight(lane) {
    return topOf(lane) > -layout.laneHeight && topOf(lane) < this.height;
  }

  /** @param {Operation[]} inView */
  paint(inView) {
    const { pen } = this;
    pen.font = this.font;
    pen.textBaseline = "middle";
    this.labels();
    pen.beginPath();
    pen.rect(layout.left, 0, layout.right - layout.left, this.height);
    pen.clip();
    this.faults();
    const marked = [...state.violation.map((part) => part.operation), state.selected];
    this.withPoints = inView.length <= MOST_WITH_POINTS;
    pen.globalAlpha = this.withPoints && state.violation.some((part) => inView.includes(part.operation)) ? 0.55 : 1;
    // Failures go on top, so that a crowd of successes cannot hide them.
    for (const outcome of OUTCOMES.keys()) this.operations(inView.filter((one) => one.outcome === outcome));
    pen.globalAlpha = 1;
    for (const operation of inView.filter((one) => marked.includes(one))) this.highlight(operation);
    if (state.moment !== undefined) {
      pen.fillStyle = this.quiet;
      for (let y = 0; y < this.height; y += 6) pen.fillRect(xOf(state.moment), y, 1, 3);
    }
  }

  labels() {
    const { pen } = this;
    let previous = -1;
    for (const lane of this.lanes) {
      const { group, client } = stored.lanes[lane];
      const [top, name] = [topOf(lane), stored.groups[group]];
      const middle = top + layout.laneHeight / 2;
      const label = name || layout.left < 70 ? `c${client}` : `client ${client}`;
      const room = layout.left - pen.measureText(label).width - 8;
      pen.fillStyle = this.quiet;
      pen.fillText(label, room, middle);
      if (group === previous) continue;
      previous = group;
      pen.fillStyle = this.rule;
      pen.fillRect(0, top, layout.right, 1);
      pen.fillStyle = this.ink;
      pen.font = `bold ${this.font}`;
      pen.fillText(this.fitted(name, room - 4), 0, middle);
      pen.font = this.font;
    }
  }

  faults() {
    const { pen } = this;
    for (const phase of phases.filter((one) => one.faults && overlap(one, state.view))) {
      const [left, width] = across(phase);
      pen.globalAlpha = phase.number % 2 ? 0.1 : 0.18;
      pen.fillStyle = this.shade;
      pen.fillRect(left, 0, width, this.height);
      pen.globalAlpha = 0.4;
      pen.strokeStyle = this.quiet;
      pen.beginPath();
      for (const lane of this.lanes.filter((one) => phase.down.includes(stored.lanes[one].group))) {
        for (let x = left; x + 8 <= left + width; x += 8) {
          pen.moveTo(x, topOf(lane) + layout.laneHeight);
          pen.lineTo(x + 8, topOf(lane));
        }
      }
      pen.stroke();
    }
    pen.globalAlpha = 1;
  }

  /** @param {Operation[]} alike Operations of one outcome. */
  operations(alike) {
    /** @type {Map<number, number>} How far each lane is painted. */
    const painted = new Map();
    for (const operation of alike) {
      const [left, width] = across(operation);
      if (!this.inSight(operation.lane) || left + width < (painted.get(operation.lane) ?? -Infinity) + 0.5) continue;
      painted.set(operation.lane, left + width);
      this.operation(operation, left, width);
    }
  }

  /**
   * @param {Operation} operation
   * @param {number} left
   * @param {number} width
   */
  operation({ lane, outcome, point, text, to }, left, width) {
    const { pen } = this;
    const margin = layout.laneHeight * (outcome === FAILED && width < ROOM_FOR.point ? 0.36 : 0.16);
    const [top, height] = [topOf(lane) + margin, layout.laneHeight - 2 * margin];
    pen.fillStyle = (width < 3 ? this.edges : this.fills)[outcome];
    pen.fillRect(left, top, width, height);
    if (width < 3) return;
    pen.strokeStyle = this.edges[outcome];
    pen.setLineDash(outcome === TIMED_OUT ? [3, 2] : []);
    if (outcome !== OK || width >= ROOM_FOR.point) pen.strokeRect(left + 0.5, top + 0.5, width - 1, height - 1);
    pen.setLineDash([]);
    pen.fillStyle = this.ink;
    if (point !== null && this.withPoints && width >= ROOM_FOR.point) {
      // Two notches rather than a line, which would strike through the text.
      const notch = width >= ROOM_FOR.text ? 6 : height;
      pen.fillRect(xOf(point) - 1, top - 2, 2, notch);
      pen.fillRect(xOf(point) - 1, top + height + 2 - notch, 2, notch);
      if (point > to) pen.fillRect(xOf(to), top + height, Math.min(xOf(point), layout.right) - xOf(to), 1);
    }
    if (width >= ROOM_FOR.text) pen.fillText(this.fitted(text, width - 10), left + 6, top + height / 2 + 1);
  }

  /** @param {Operation} operation */
  highlight(operation) {
    const { pen } = this;
    const [left, width] = across(operation);
    const culprit = state.violation.some((part) => part.culprit && part.operation === operation);
    pen.lineWidth = 1;
    this.operation(operation, left, width);
    pen.strokeStyle = culprit ? this.bad : this.ink;
    pen.lineWidth = culprit ? 3 : 2;
    pen.strokeRect(left - 1, topOf(operation.lane) + 2, width + 2, layout.laneHeight - 4);
  }

  /**
   * @param {string} text
   * @param {number} room In pixels.
   */
  fitted(text, room) {
    const { width } = this.pen.measureText(text);
    return width <= room ? text : `${text.slice(0, Math.max(1, Math.floor((text.length * room) / width) - 2))}…`;
  }
}

/** @param {Operation[]} inView */
function drawLanes(inView) {
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  const pen = canvas.getContext("2d");
  if (!pen) return;
  pen.scale(devicePixelRatio, devicePixelRatio);
  new LanePainter(pen).paint(inView);
}
