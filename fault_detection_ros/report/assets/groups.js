// Zooming and pointing, for the charts that share an x axis.

const tip = element(document.body, "div", "tip");
tip.hidden = true;

class Group {
  constructor(root, data) {
    const shared = data.length > 1;
    const tools = element(root, "div", shared ? "tools shared" : "tools");
    const height = shared ? PLOT_HEIGHT.grouped : PLOT_HEIGHT.alone;
    this.charts = data.map((each) => new (each.lanes ? Timeline : Plot)(root, each, height));
    const extent = new Extent();
    for (const chart of this.charts) {
      chart.extend(extent);
      this.listen(chart);
    }
    const dotted = data.some((each) => each.series?.some((series) => series.kind === "scatter"));
    this.view = this.whole = extent.padded(dotted ? 0.03 : 0);
    const button = (text, action) =>
      Object.assign(element(tools, "button", "", text), { onclick: action });
    button("Zoom in", () => this.move(0.25, 0.75));
    this.whileZoomed = [
      button("Zoom out", () => this.move(-0.5, 1.5)),
      button("Left", () => this.move(-0.5, 0.5)),
      button("Right", () => this.move(0.5, 1.5)),
      button("Show all", () => this.show(this.whole)),
    ];
    const what = shared ? "a plot to zoom them all" : "the plot to zoom";
    element(tools, "span", "note", `Drag across ${what}. Double-click to show all.`);
    this.show(this.whole);
    addEventListener("resize", () => this.show(this.view));
  }

  show(view) {
    this.view = view;
    for (const chart of this.charts) chart.draw(view);
    for (const button of this.whileZoomed) button.disabled = view === this.whole;
  }

  /** Shows the stretch between two shares of the present view, slid back inside the data. */
  move(from, to) {
    const now = new Scale(...this.view, 0, 1);
    const [first, last] = this.whole.map((value) => now.pixel(value));
    if (to - from >= (last - first) * 0.999) return this.show(this.whole);
    if (to - from < (last - first) * 1e-8) return;
    const slide = Math.max(first - from, 0) + Math.min(last - to, 0);
    this.show([now.value(from + slide), now.value(to + slide)]);
  }

  mark(from, to) {
    for (const { cursor } of this.charts) {
      cursor.hidden = from === null;
      cursor.style.left = `${Math.min(from, to)}px`;
      cursor.style.width = `${Math.abs(to - from)}px`;
    }
  }

  listen(chart) {
    const { canvas } = chart;
    const pixel = (event) => Math.min(Math.max(event.offsetX, chart.x.from), chart.x.to);
    const share = (at) => (at - chart.x.from) / (chart.x.to - chart.x.from);
    let anchor = null;
    const leave = () => {
      anchor = null;
      tip.hidden = true;
      this.mark(null, null);
    };
    canvas.onpointerdown = (event) => {
      if (event.button) return;
      anchor = pixel(event);
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => {
      this.mark(anchor ?? pixel(event), pixel(event));
      tip.textContent = chart.describe(pixel(event), event.offsetY).join("\n");
      tip.hidden = !tip.textContent;
      const flipped = event.clientX > innerWidth / 2;
      tip.style.left = flipped ? "" : `${event.clientX + 14}px`;
      tip.style.right = flipped ? `${innerWidth - event.clientX}px` : "";
      tip.style.top = `${Math.min(event.clientY + 14, innerHeight - tip.offsetHeight)}px`;
    };
    canvas.onpointerup = (event) => {
      const ends = [anchor ?? pixel(event), pixel(event)].sort((a, b) => a - b);
      if (ends[1] - ends[0] > 4) this.move(...ends.map(share));
      leave();
    };
    canvas.onpointerleave = canvas.onpointercancel = leave;
    canvas.ondblclick = () => this.show(this.whole);
  }
}

// Every chart shares one left margin, which grows to fit the names of the lanes.
const roots = [...document.querySelectorAll(".group")];
const contents = roots.map((root) => JSON.parse(root.firstElementChild.textContent));
const ruler = Object.assign(document.createElement("canvas").getContext("2d"), { font: FONT });
for (const { name } of contents.flat().flatMap((chart) => chart.lanes ?? [])) {
  MARGIN.left = Math.max(MARGIN.left, Math.min(Math.ceil(ruler.measureText(name).width) + 10, 220));
}
roots.forEach((root, index) => new Group(root, contents[index]));
