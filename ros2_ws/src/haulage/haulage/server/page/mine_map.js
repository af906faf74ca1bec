// A mine's map, for the control room and for a run's report, which has a copy of this file in it.
// Ground is drawn in metres, and marks in pixels so that they stay readable.

"use strict";

const NODE_COLOURS = { load: "#009e73", dump: "#cc79a7", bay: "#7b8794" };
const SMALLEST_TRUCK_PX = 18;
// Labels take their places in this order, and the last do without one if it is crowded.
const RANKS = { truck: 0, terminal: 1, hazard: 2, minor: 3 };
const BEARINGS = [[1, -1], [1, 1], [-1, -1], [-1, 1], [1, 0], [-1, 0], [0, -1], [0, 1]];
const CELL_PX = 64;
const DRAG_PX = 8;

// Text always goes in as text, so nothing in a user's file is ever markup.
function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

// The largest of 1, 2, 5, 10, 20 and so on that is no more than `most`.
function roundStep(most) {
  const power = 10 ** Math.floor(Math.log10(most));
  return power * [5, 2, 1].find((step) => step * power <= most);
}

const pathThrough = (points) => (points.length ? "M" + points.map(([x, y]) => `${x},${y}`).join("L") : "");

// The boxes of the screen that are taken, each as [left, top, right, bottom].
class Taken {
  cells = new Map();

  *keysOf([left, top, right, bottom]) {
    for (let column = Math.floor(left / CELL_PX); column * CELL_PX <= right; column++) {
      for (let row = Math.floor(top / CELL_PX); row * CELL_PX <= bottom; row++) yield column * 4096 + row;
    }
  }

  take(box) {
    for (const key of this.keysOf(box)) this.cells.get(key)?.push(box) ?? this.cells.set(key, [box]);
  }

  isFree(box, but = null) {
    const meets = (other) => other !== but && box[0] < other[2] && other[0] < box[2] && box[1] < other[3] && other[1] < box[3];
    return ![...this.keysOf(box)].some((key) => this.cells.get(key)?.some(meets));
  }
}

// A mark has a place in metres, a `group` that is drawn round it in pixels, and a label.
class SiteMap {
  // Bays and junctions are named from this many pixels to the metre, or if their mark `isNamed`.
  namesFrom = 1.2;

  // `covers` are elements that lie over the map, which labels keep clear of.
  constructor(svg, site, covers = []) {
    Object.assign(this, { svg, covers, followed: null, marks: new Set(), isWhole: true });
    this.ground = add(svg, "g");
    this.outline = add(this.ground, "path", { class: "outline", d: site.outline.map((ring) => pathThrough(ring) + "Z").join("") });
    for (const [lanes, points] of site.roads) add(this.ground, "path", { class: `road lanes-${lanes}`, d: pathThrough(points) });
    [this.leaders, this.low, this.high, this.labels] = [0, 1, 2, 3].map(() => add(svg, "g"));
    this.nodes = new Map(site.nodes.map((node) => [node[0], this.addNode(...node)]));
    this.bar = add(svg, "path", { class: "scale" });
    this.barText = add(svg, "text");
    this.listen();
  }

  addMark(kind, text, x, y, radius) {
    const mark = { kind, x, y, radius, isShown: true, choice: 0 };
    mark.group = add(kind === "truck" ? this.high : this.low, "g", { class: kind });
    mark.label = add(this.labels, "text", { class: `label ${kind}-label` }, text);
    mark.leader = add(this.leaders, "path", { class: "leader" });
    this.marks.add(mark);
    return mark;
  }

  removeMark(mark) {
    for (const part of [mark.group, mark.label, mark.leader]) part.remove();
    this.marks.delete(mark);
    if (this.followed === mark) this.followed = null;
  }

  addNode(name, kind, x, y) {
    const isTerminal = kind === "load" || kind === "dump";
    const radius = isTerminal ? 5 : kind === "bay" ? 3 : 1.5;
    const mark = this.addMark(isTerminal ? "terminal" : "minor", name, x, y, radius);
    add(mark.group, "circle", { r: radius, fill: NODE_COLOURS[kind] ?? NODE_COLOURS.bay });
    return mark;
  }

  addHazard(text, x, y) {
    const mark = this.addMark("hazard", text, x, y, 9);
    add(mark.group, "circle", { r: 8 });
    return mark;
  }

  addTruck(name, [length, width]) {
    const mark = Object.assign(this.addMark("truck", name, 0, 0, 0), { length, yaw: 0 });
    const [l, w] = [length / 2, width / 2];
    const nose = l - w;
    mark.body = add(mark.group, "path", { d: `M${-l},${-w}H${nose}L${l},${-w / 3}V${w / 3}L${nose},${w}H${-l}Z` });
    return mark;
  }

  listen() {
    const svg = this.svg;
    svg.onwheel = (event) => {
      event.preventDefault();
      this.zoom(Math.exp(-event.deltaY / 400), ...this.fromMiddle(event));
    };
    // The ground follows the middle of the fingers that are down, and zooms with their spread.
    const pointers = new Map();
    const grip = () => {
      const points = [...pointers.values()];
      const [right, down] = [0, 1].map((axis) => points.reduce((sum, point) => sum + point[axis], 0) / points.length);
      return { right, down, spread: points.reduce((sum, [x, y]) => sum + Math.hypot(x - right, y - down), 0) };
    };
    svg.onpointerdown = (event) => {
      if (event.isPrimary) pointers.clear();
      pointers.set(event.pointerId, this.fromMiddle(event));
      this.wasDragged = pointers.size > 1;
    };
    svg.onpointerup = svg.onpointercancel = (event) => pointers.delete(event.pointerId);
    svg.onpointermove = (event) => {
      if (!pointers.has(event.pointerId) || !event.buttons) return;
      const [before, at] = [grip(), this.fromMiddle(event)];
      // A press becomes a drag only once it has moved, so that things on the map can be tapped.
      if (!this.wasDragged && Math.hypot(at[0] - before.right, at[1] - before.down) < DRAG_PX) return;
      this.wasDragged = true;
      svg.setPointerCapture(event.pointerId);
      pointers.set(event.pointerId, at);
      const after = grip();
      const scale = this.limited(this.scale * (before.spread && after.spread ? after.spread / before.spread : 1));
      const [x, y] = this.groundAt(before.right, before.down);
      this.lookFrom(x - after.right / scale, y + after.down / scale, scale);
    };
  }

  // An event's place, in pixels to the right of the middle and below it.
  fromMiddle({ clientX, clientY }) {
    const box = this.svg.getBoundingClientRect();
    return [clientX - box.left - box.width / 2, clientY - box.top - box.height / 2];
  }

  groundAt(right, down) {
    return [this.x + right / this.scale, this.y - down / this.scale];
  }

  limited(scale) {
    return Math.min(Math.max(scale, this.wholeScale / 2), 20 * this.unit);
  }

  showWhole() {
    [this.isWhole, this.followed] = [true, null];
    this.draw();
  }

  // Zoom about a point, given in pixels from the middle.
  zoom(factor, right = 0, down = 0) {
    const scale = this.limited(this.scale * factor);
    const shift = 1 / this.scale - 1 / scale;
    this.lookFrom(this.x + right * shift, this.y - down * shift, scale, this.followed);
  }

  lookAt(x, y) {
    this.lookFrom(x, y, Math.max(this.scale, 5));
  }

  follow(mark) {
    this.lookFrom(mark.x, mark.y, Math.max(this.scale, 3), mark);
  }

  lookFrom(x, y, scale, followed = null) {
    Object.assign(this, { x, y, scale, followed, isWhole: false });
    this.draw();
  }

  draw() {
    const { clientWidth: width, clientHeight: height } = this.svg;
    // Marks grow with the page's letters, as on a wall screen.
    const unit = (this.unit = parseFloat(getComputedStyle(this.svg).fontSize) / 15);
    const box = (this.box ??= this.outline.getBBox());
    const [spareX, spareY] = [Math.max(width - 130 * unit, 50), Math.max(height - 70 * unit, 50)];
    this.wholeScale = Math.min(spareX / box.width, spareY / box.height);
    if (this.isWhole) [this.x, this.y, this.scale] = [box.x + box.width / 2, box.y + box.height / 2, this.wholeScale];
    if (this.followed) [this.x, this.y] = [this.followed.x, this.followed.y];
    const scale = this.scale;
    const at = (x, y) => [width / 2 + (x - this.x) * scale, height / 2 - (y - this.y) * scale];
    this.ground.setAttribute("transform", `translate(${at(0, 0)}) scale(${scale},${-scale})`);
    for (const mark of this.marks) {
      mark.at = at(mark.x, mark.y);
      mark.group.setAttribute("transform", `translate(${mark.at}) scale(${unit})`);
      mark.group.style.display = mark.isShown ? "" : "none";
      if (!mark.body) continue;
      const size = Math.max(scale / unit, SMALLEST_TRUCK_PX / mark.length);
      mark.body.setAttribute("transform", `rotate(${(-mark.yaw * 180) / Math.PI}) scale(${size})`);
      mark.radius = (size * mark.length) / 2;
    }
    const metres = roundStep((120 * unit) / scale);
    this.bar.setAttribute("d", `M12,${height - 16}v4h${metres * scale}v-4`);
    this.barText.setAttribute("transform", `translate(14,${height - 20})`);
    this.barText.textContent = `${metres} m`;
    this.placeLabels(width, height);
  }

  // No label lies over a mark or another label, or beside a mark that it could be taken to name.
  // Each keeps its side for as long as that is free.
  placeLabels(width, height) {
    const [taken, frame, unit] = [new Taken(), this.svg.getBoundingClientRect(), this.unit];
    for (const { left, top, right, bottom } of [...this.covers, this.bar, this.barText].map((it) => it.getBoundingClientRect())) {
      taken.take([left - frame.left, top - frame.top, right - frame.left, bottom - frame.top]);
    }
    const marks = [...this.marks].sort((a, b) => RANKS[a.kind] - RANKS[b.kind]);
    const inView = new Set(marks.filter(({ isShown, at: [x, y] }) => isShown && x > 0 && y > 0 && x < width && y < height));
    const kin = Object.fromEntries(Object.keys(RANKS).map((kind) => [kind, new Taken()]));
    for (const mark of inView) {
      const [[x, y], reach, measured] = [mark.at, mark.radius * unit, `${unit} ${mark.label.textContent}`];
      taken.take((mark.box = [x - reach, y - reach, x + reach, y + reach]));
      kin[mark.kind].take(mark.box);
      if (mark.measured !== measured) Object.assign(mark, { measured, size: mark.label.getBBox() });
    }
    const isInside = (box) => box[0] >= 0 && box[1] >= 0 && box[2] <= width && box[3] <= height;
    const widened = (box) => box.map((edge, index) => edge + (index < 2 ? -5 : 5) * unit);
    for (const mark of marks) {
      const isWanted = inView.has(mark) && (mark.kind !== "minor" || mark.isNamed || this.scale > this.namesFrom * unit);
      const fits = (box) => isInside(box) && taken.isFree(box) && kin[mark.kind].isFree(widened(box), mark.box);
      const box = isWanted && this.freeBox(mark, fits);
      mark.label.style.visibility = box ? "" : "hidden";
      const isFar = box && mark.choice >= BEARINGS.length;
      const nearest = (axis) => Math.min(Math.max(mark.at[axis], box[axis]), box[axis + 2]);
      mark.leader.setAttribute("d", isFar ? pathThrough([mark.at, [nearest(0), nearest(1)]]) : "");
      if (!box) continue;
      taken.take(box);
      mark.label.setAttribute("transform", `translate(${box[0] + 2 - mark.size.x},${box[1] - mark.size.y})`);
    }
  }

  freeBox(mark, fits) {
    const [w, h] = [mark.size.width + 4, mark.size.height];
    const choices = [...Array(BEARINGS.length * (mark.kind === "minor" && !mark.isNamed ? 1 : 5)).keys()];
    for (const choice of mark.choice < BEARINGS.length ? [mark.choice, ...choices] : choices) {
      const [right, down] = BEARINGS[choice % BEARINGS.length];
      const gap = (mark.radius + 1 + 16 * Math.floor(choice / BEARINGS.length)) * this.unit;
      const left = mark.at[0] + right * (gap + w / 2) - w / 2;
      const top = mark.at[1] + down * (right ? gap / 2 + h / 2 : gap + h / 2) - h / 2;
      const box = [left, top, left + w, top + h];
      if (fits(box)) return (mark.choice = choice), box;
    }
    return null;
  }
}
