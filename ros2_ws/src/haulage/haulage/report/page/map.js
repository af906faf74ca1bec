// The map of a run, at one time of it.

const WAIT_COLOUR = "#e69f0055";
const TRAFFIC_COLOUR = "#a99ad0";
const HAZARD_COLOUR = "#d55e00";

class RunMap extends SiteMap {
  constructor(svg, covers) {
    super(svg, run.site, covers);
    this.time = 0;
    const lines = new Map(run.site.roads.flatMap(([, points, a, b]) => [[`${a}>${b}`, points], [`${b}>${a}`, points]]));
    for (const { nodes, passes } of production.roads) {
      const d = nodes.slice(1).map((node, index) => pathThrough(lines.get(`${nodes[index]}>${node}`))).join("");
      const width = (7 * passes) / production.roads[0].passes;
      this.outline.after(add(this.ground, "path", { d, fill: "none", stroke: TRAFFIC_COLOUR, "stroke-width": width }));
    }
    for (const [name, { group }] of this.nodes) {
      const waited = run.waits.find(({ node }) => node === name)?.seconds;
      const radius = 4 + 18 * Math.sqrt(Math.min(waited / run.waits[0]?.seconds, 1));
      if (waited) group.prepend(add(group, "circle", { r: radius, fill: WAIT_COLOUR }));
      add(group, "title", {}, waited ? `${name}: waited ${clock(waited)}` : name);
    }
    for (const mark of run.fuel_stops.map((name) => this.nodes.get(name))) {
      add(mark.group, "path", { d: "M-5,0L0,5L5,0L0,-5Z", fill: ACTIVITIES.refuelling });
      mark.isNamed = true;
    }
    // A hazard's true size is drawn on the ground, and a ring that stays readable goes round it.
    this.hazards = hazards.map(({ x, y, length_m, width_m, yaw, kind }) => {
      const transform = `translate(${x},${y}) rotate(${(yaw * 180) / Math.PI})`;
      const shape = add(this.ground, "ellipse", { rx: length_m / 2, ry: width_m / 2, transform, fill: HAZARD_COLOUR });
      return Object.assign(this.addHazard(kind, x, y), { shape });
    });
    this.trucks = run.trucks.map(({ name, size }) => this.addTruck(name, size));
    this.showWhole();
  }

  pose(track) {
    const index = rowAt(track, this.time);
    const [from, to] = [track[index], track[index + 1] ?? track[index]];
    const share = to[0] > from[0] ? Math.max(this.time - from[0], 0) / (to[0] - from[0]) : 0;
    return [1, 2, 3].map((column) => from[column] + share * (to[column] - from[column]));
  }

  draw() {
    hazards.forEach(({ from_s, until_s }, index) => {
      const mark = this.hazards[index];
      mark.isShown = from_s <= this.time && this.time < (until_s ?? Infinity);
      mark.shape.style.display = mark.isShown ? "" : "none";
    });
    run.trucks.forEach(({ track, spans }, index) => {
      const mark = this.trucks[index];
      [mark.x, mark.y, mark.yaw] = this.pose(track);
      mark.body.setAttribute("fill", ACTIVITIES[spans[rowAt(spans, this.time)][2]]);
    });
    super.draw();
  }
}
