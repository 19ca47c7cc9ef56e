// Plots and timelines. Names reach the page only through textContent and fillText.

// Okabe and Ito's colours, which people with colour blindness can tell apart.
const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000"];
const TONES = { good: "#a9dcc0", bad: "#c0262d", caution: "#f3c55b", neutral: "#c5cbd4" };
const INK = "#1c2430";
const FONT = "12px system-ui, sans-serif";
const MARGIN = { left: 104, right: 16, top: 6, bottom: 36 };
const LANE_HEIGHT = 26;
const PLOT_HEIGHT = { alone: 240, grouped: 140 };

function element(parent, tag, className = "", text = "") {
  const child = Object.assign(document.createElement(tag), { className, textContent: text });
  return parent.appendChild(child);
}

function unpacked(text) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = characters.charCodeAt(i);
  return new Float64Array(bytes.buffer);
}

/** A captioned canvas with an x axis. */
class Chart {
  constructor(parent, data, height) {
    this.data = data;
    this.bottom = MARGIN.top + height;
    const figure = element(parent, "figure");
    const caption = element(figure, "figcaption");
    element(caption, "strong", "", data.title);
    this.caption = caption;
    this.note = data.note ? element(caption, "span", "note", data.note) : null;
    const frame = element(figure, "div", "frame");
    this.canvas = element(frame, "canvas");
    this.canvas.style.height = `${this.bottom + MARGIN.bottom}px`;
    this.canvas.setAttribute("role", "img");
    this.cursor = element(frame, "div", "cursor");
    this.cursor.hidden = true;
    this.pen = this.canvas.getContext("2d");
  }

  draw([low, high]) {
    const { canvas, pen, data } = this;
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = canvas.clientHeight * devicePixelRatio;
    canvas.setAttribute("aria-label", `${data.title}, ${worded(low, 8)} to ${worded(high, 8)}`);
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = FONT;
    pen.textBaseline = "middle";
    const x = new Scale(low, high, MARGIN.left, canvas.clientWidth - MARGIN.right);
    this.x = x;
    for (const tick of x.ticks(90)) {
      this.fill("#e6e9ee", x.pixel(tick), MARGIN.top, 1, this.bottom - MARGIN.top + 4);
      this.write(worded(tick), x.pixel(tick), this.bottom + 13, "center");
    }
    this.write(data.xLabel, (x.from + x.to) / 2, this.bottom + 28, "center");
    this.drawContent();
  }

  fill(colour, ...box) {
    this.pen.fillStyle = colour;
    this.pen.fillRect(...box);
  }

  /** Writes text, cut short to fit `room` pixels. */
  write(text, x, y, align, room = Infinity, colour = INK) {
    const width = this.pen.measureText(text).width;
    const kept = Math.floor((text.length * room) / width) - 2;
    if (width > room && kept < 3) return;
    Object.assign(this.pen, { fillStyle: colour, textAlign: align });
    this.pen.fillText(width > room ? `${text.slice(0, kept)}…` : text, x, y);
  }

  /** Returns a span's left edge and width in pixels, or null if it is out of view. */
  place(span) {
    const [start, end] = [span.start ?? -Infinity, span.end ?? Infinity];
    if (end < this.x.low || start > this.x.high) return null;
    const left = this.x.bounded(start);
    return [left, Math.max(2, this.x.bounded(end) - left)];
  }

  spansAt(spans, pixel) {
    return spans.filter((span) => {
      const box = span.label && this.place(span);
      return box && pixel >= box[0] - 2 && pixel <= box[0] + box[1] + 2;
    });
  }
}

class Timeline extends Chart {
  constructor(parent, data) {
    super(parent, data, data.lanes.length * LANE_HEIGHT);
  }

  extend(extent) {
    for (const span of this.data.lanes.flatMap((lane) => lane.spans)) {
      extent.add(span.start);
      extent.add(span.end);
    }
  }

  drawContent() {
    this.data.lanes.forEach((lane, row) => {
      const middle = MARGIN.top + (row + 0.5) * LANE_HEIGHT;
      this.write(lane.name, MARGIN.left - 8, middle, "right", MARGIN.left - 8);
      for (const span of lane.spans) {
        const box = this.place(span);
        if (!box) continue;
        this.fill(TONES[span.tone], box[0], middle - 10, box[1], 20);
        const colour = span.tone === "bad" ? "#fff" : INK;
        this.write(span.label, box[0] + 5, middle, "left", box[1] - 8, colour);
      }
    });
  }

  describe(pixel, height) {
    const lane = this.data.lanes[Math.floor((height - MARGIN.top) / LANE_HEIGHT)];
    if (!lane) return [];
    const spans = this.spansAt(lane.spans, pixel).slice(-1);
    return [lane.name, ...spans.map((span) => span.label)];
  }
}

class Plot extends Chart {
  constructor(parent, data, height) {
    super(parent, data, height);
    this.series = data.series.map((series, i) => ({
      ...series,
      x: unpacked(series.x),
      y: unpacked(series.y),
      colour: COLOURS[i % COLOURS.length],
      shown: true,
    }));
    this.series.forEach((series) => this.addKey(series));
  }

  addKey(series) {
    if (!series.name) return;
    const key = element(this.caption, "button", "key", series.name);
    this.caption.insertBefore(key, this.note);
    key.style.setProperty("--colour", series.colour);
    key.title = "Hide or show";
    key.setAttribute("aria-pressed", true);
    key.onclick = () => {
      series.shown = !series.shown;
      key.setAttribute("aria-pressed", series.shown);
      this.draw([this.x.low, this.x.high]);
    };
  }

  extend(extent) {
    for (const { x } of this.series) x.forEach((value) => extent.add(value));
  }

  /** Returns the y scale that fits what is in view. */
  fitted(shown) {
    const { level, logY } = this.data;
    const extent = new Extent(logY);
    for (const { x, y } of shown) {
      for (let i = 0; i < x.length; i++) {
        if (x[i] >= this.x.low && x[i] <= this.x.high) extent.add(y[i]);
      }
    }
    if (level) extent.add(level.value);
    // A line that dips towards zero must not squeeze all that happens near the level.
    if (level && logY) extent.low = Math.max(extent.low, level.value / 1000);
    const headroom = this.data.spans.some((span) => span.label) ? 0.18 : 0.08;
    const [low, high] = [extent.padded(0.08)[0], extent.padded(headroom)[1]];
    return new Scale(low, high, this.bottom, MARGIN.top, logY);
  }

  drawContent() {
    const { pen, data, x } = this;
    const shown = this.series.filter((series) => series.shown);
    const y = (this.y = this.fitted(shown));
    for (const tick of y.ticks(28)) {
      this.fill("#e6e9ee", x.from - 4, y.pixel(tick), x.to - x.from + 4, 1);
      this.write(worded(tick), x.from - 8, y.pixel(tick), "right");
    }
    pen.save();
    pen.rotate(-Math.PI / 2);
    this.write(data.yLabel, -(y.from + y.to) / 2, 24, "center", y.from + 6);
    pen.restore();
    pen.beginPath();
    pen.rect(x.from, 0, x.to - x.from + 2, y.from + 1);
    pen.clip();
    for (const span of data.spans) {
      const box = this.place(span);
      const opacity = span.tone === "bad" ? "22" : "55";
      if (box) this.fill(TONES[span.tone] + opacity, box[0], y.to, box[1], y.from - y.to);
    }
    shown.forEach((series) => this.drawLine(series));
    for (const span of data.spans) {
      const box = this.place(span);
      if (box) this.write(span.label, box[0] + 4, y.to + 8, "left", box[1] - 6);
    }
    if (Number.isFinite(data.level?.value)) this.drawLevel(data.level);
  }

  drawLevel({ value, label }) {
    const height = this.y.pixel(value);
    for (let left = this.x.from; left < this.x.to; left += 10) this.fill(INK, left, height, 6, 1);
    if (!label) return;
    const middle = height < 24 ? height + 10 : height - 9;
    const width = this.pen.measureText(label).width + 6;
    this.fill("#ffffffd0", this.x.from + 2, middle - 7, width, 14);
    this.write(label, this.x.from + 5, middle, "left");
  }

  /** Draws the points of one pixel column as one stroke, from their least to their greatest. */
  drawLine({ x, y, colour }) {
    const { pen } = this;
    Object.assign(pen, { strokeStyle: colour, lineWidth: 1.2, lineJoin: "round", lineCap: "round" });
    pen.beginPath();
    let column = null;
    const finish = () => {
      if (!column) return;
      for (const height of [column.top, column.foot, column.last]) {
        pen.lineTo(column.left + 0.01, height);
      }
    };
    for (let i = 0; i < x.length; i++) {
      const left = Math.min(Math.max(this.x.pixel(x[i]), -1e5), 1e5);
      const inView = left >= this.x.from && left <= this.x.to;
      const loose = Math.min(Math.max(this.y.pixel(y[i]), -1e5), 1e5);
      const height = inView ? this.y.bounded(y[i]) : loose;
      if (Number.isNaN(left + height)) {
        finish();
        column = null;
      } else if (column && Math.floor(left) === Math.floor(column.left)) {
        column.top = Math.min(column.top, height);
        column.foot = Math.max(column.foot, height);
        column.last = height;
      } else {
        finish();
        pen[column ? "lineTo" : "moveTo"](left, height);
        column = { left, top: height, foot: height, last: height };
      }
    }
    finish();
    pen.stroke();
  }

  /** Words each series' point nearest to the pointer, chiefly along x, so a spike can be read. */
  describe(pixel, height) {
    const lines = [];
    for (const { name, x, y, shown } of this.series) {
      let [best, least] = [-1, Infinity];
      for (let i = 0; shown && i < x.length; i++) {
        const across = Math.abs(this.x.pixel(x[i]) - pixel);
        const distance = across + Math.abs(this.y.bounded(y[i]) - height) / 20;
        if (across <= 30 && distance < least) [best, least] = [i, distance];
      }
      if (best < 0) continue;
      lines.push(`${name}${name && ": "}${worded(y[best], 5)} at ${worded(x[best], 8)}`);
    }
    return [...lines, ...this.spansAt(this.data.spans, pixel).slice(0, 3).map((s) => s.label)];
  }
}
