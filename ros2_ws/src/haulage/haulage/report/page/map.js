// The map. Ground is drawn in metres, and marks in pixels so that they stay readable.

const NODE_COLOURS = { load: "#009e73", dump: "#cc79a7", bay: "#7b8794" };
const WAIT_COLOUR = "#e69f0055";
const HAZARD_COLOUR = "#d55e00";
const SMALLEST_TRUCK_PX = 16;

class MineMap {
  constructor(svg) {
    this.svg = svg;
    this.time = 0;
    this.followed = null;
    this.ground = add(svg, "g");
    const line = (points) => "M" + points.map(([x, y]) => `${x},${y}`).join("L");
    const outline = run.site.outline.map((ring) => line(ring) + "Z").join("");
    add(this.ground, "path", { class: "outline", d: outline });
    for (const [lanes, points] of run.site.roads) {
      add(this.ground, "path", { class: `road lanes-${lanes}`, d: line(points) });
    }
    this.marks = run.site.nodes.map((node) => this.addNode(...node));
    this.hazards = hazards.map((hazard) => this.addHazard(hazard));
    this.trucks = run.trucks.map((truck) => this.addTruck(truck));
    this.bar = add(svg, "path", { stroke: "#616e7c", fill: "none" });
    this.barText = add(svg, "text", { x: 14 });
    this.listen();
    this.showWhole();
  }

  addNode(name, kind, x, y) {
    const terminal = kind === "load" || kind === "dump";
    const group = add(this.svg, "g", { class: terminal ? "" : "minor" });
    const waited = run.waits.filter((w) => w.node === name).reduce((sum, w) => sum + w.seconds, 0);
    if (waited) {
      const radius = 4 + 18 * Math.sqrt(Math.min(waited / run.waits[0].seconds, 1));
      add(group, "circle", { r: radius, fill: WAIT_COLOUR });
    }
    add(group, "circle", { r: terminal ? 4.5 : kind === "bay" ? 2.5 : 0, fill: NODE_COLOURS[kind] });
    add(group, "text", { x: 7, y: 14 }, name);
    add(group, "title", {}, waited ? `${name}: waited ${clock(waited)}` : name);
    return { group, x, y };
  }

  // Its true size is drawn on the ground, and a ring that stays readable goes round it.
  addHazard(hazard) {
    const { x, y, length_m, width_m, yaw, kind } = hazard;
    const transform = `translate(${x},${y}) rotate(${(yaw * 180) / Math.PI})`;
    const shape = add(this.ground, "ellipse", { rx: length_m / 2, ry: width_m / 2, transform, fill: HAZARD_COLOUR });
    const group = add(this.svg, "g", { class: "hazard" });
    add(group, "circle", { r: 8, stroke: HAZARD_COLOUR });
    add(group, "text", { x: 11, y: 16 }, kind);
    return { ...hazard, group, shape };
  }

  addTruck(truck) {
    const group = add(this.svg, "g", { class: "truck" });
    const [l, w] = truck.size.map((metres) => metres / 2);
    const nose = l - 0.6 * w;
    const d = `M${-l},${-w}H${nose}L${l},${-w / 2}V${w / 2}L${nose},${w}H${-l}Z`;
    return { ...truck, group, body: add(group, "path", { d }), label: add(group, "text", {}, truck.name) };
  }

  listen() {
    const svg = this.svg;
    svg.onwheel = (event) => {
      event.preventDefault();
      const box = svg.getBoundingClientRect();
      const right = event.clientX - box.left - box.width / 2;
      this.zoom(Math.exp(-event.deltaY / 400), right, event.clientY - box.top - box.height / 2);
    };
    svg.onpointerdown = (event) => svg.setPointerCapture(event.pointerId);
    svg.onpointermove = (event) => {
      if (!svg.hasPointerCapture(event.pointerId)) return;
      this.followed = null;
      this.x -= event.movementX / this.scale;
      this.y += event.movementY / this.scale;
      this.draw();
    };
  }

  showWhole() {
    const box = this.ground.getBBox();
    [this.x, this.y] = [box.x + box.width / 2, box.y + box.height / 2];
    this.wholeScale = Math.min((this.svg.clientWidth - 90) / box.width, (this.svg.clientHeight - 40) / box.height);
    this.scale = this.wholeScale;
    this.followed = null;
    this.draw();
  }

  // Zoom about a point, given in pixels from the middle.
  zoom(factor, right = 0, down = 0) {
    const scale = Math.min(Math.max(this.scale * factor, this.wholeScale / 2), 20);
    this.x += right / this.scale - right / scale;
    this.y -= down / this.scale - down / scale;
    this.scale = scale;
    this.draw();
  }

  lookAt(x, y) {
    [this.x, this.y, this.followed, this.scale] = [x, y, null, Math.max(this.scale, 5)];
    this.draw();
  }

  follow(index) {
    this.followed = index;
    this.scale = Math.max(this.scale, 3);
    this.draw();
  }

  pose({ track }) {
    const index = rowAt(track, this.time);
    const [from, to] = [track[index], track[index + 1] ?? track[index]];
    const share = to[0] > from[0] ? Math.max(this.time - from[0], 0) / (to[0] - from[0]) : 0;
    return [1, 2, 3].map((column) => from[column] + share * (to[column] - from[column]));
  }

  draw() {
    if (this.followed !== null) [this.x, this.y] = this.pose(this.trucks[this.followed]);
    const { clientWidth: width, clientHeight: height } = this.svg;
    const scale = this.scale;
    const at = (x, y) => `translate(${width / 2 + (x - this.x) * scale},${height / 2 - (y - this.y) * scale})`;
    this.svg.classList.toggle("close", scale > 1.2);
    this.ground.setAttribute("transform", `${at(0, 0)} scale(${scale},${-scale})`);
    for (const { group, x, y } of this.marks) group.setAttribute("transform", at(x, y));
    for (const { group, shape, x, y, from_s, until_s } of this.hazards) {
      const display = from_s <= this.time && this.time < (until_s ?? Infinity) ? "" : "none";
      group.style.display = shape.style.display = display;
      group.setAttribute("transform", at(x, y));
    }
    for (const truck of this.trucks) {
      const [x, y, yaw] = this.pose(truck);
      const size = Math.max(scale, SMALLEST_TRUCK_PX / truck.size[0]);
      truck.group.setAttribute("transform", at(x, y));
      truck.body.setAttribute("transform", `rotate(${(-yaw * 180) / Math.PI}) scale(${size})`);
      truck.body.setAttribute("fill", ACTIVITIES[truck.spans[rowAt(truck.spans, this.time)][2]]);
      truck.label.setAttribute("x", 0.4 * size * truck.size[0]);
      truck.label.setAttribute("y", -0.4 * size * truck.size[0]);
    }
    const metres = roundStep(120 / scale);
    this.bar.setAttribute("d", `M12,${height - 16}v4h${metres * scale}v-4`);
    this.barText.setAttribute("y", height - 20);
    this.barText.textContent = `${metres} m`;
  }
}
