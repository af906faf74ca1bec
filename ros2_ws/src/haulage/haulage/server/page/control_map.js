// The control room's map: where the trucks are, how far they may go, and what is closed.

export const roadKey = (...ends) => JSON.stringify(ends.sort());

const TAP_PX = 22;

function distanceTo(points, x, y) {
  let least = Infinity;
  points.slice(1).forEach(([bx, by], index) => {
    const [ax, ay] = points[index];
    const along = ((x - ax) * (bx - ax) + (y - ay) * (by - ay)) / ((bx - ax) ** 2 + (by - ay) ** 2 || 1);
    const share = Math.min(Math.max(along, 0), 1);
    least = Math.min(least, Math.hypot(ax + share * (bx - ax) - x, ay + share * (by - ay) - y));
  });
  return least;
}

export class LiveMap extends SiteMap {
  namesFrom = 0.55;
  trucks = new Map();
  hazards = new Map();

  // `onRoad` is given the two ends of a road that is tapped.
  constructor(svg, site, covers, onRoad) {
    super(svg, site, covers);
    this.ways = site.roads.map(([, points, ...ends]) => {
      const path = add(this.ground, "path", { class: "way", d: pathThrough(points) });
      return { key: roadKey(...ends), ends, points, path };
    });
    [this.pointed, this.chosen] = ["pointed", "chosen"].map((kind) => add(this.ground, "path", { class: kind }));
    [this.chosenEnds, this.restrictedEnds] = [[], []];
    svg.onclick = (event) => {
      const way = !this.wasDragged && this.wayAt(event);
      if (way) onRoad(way.ends);
    };
    svg.addEventListener("pointermove", (event) => this.point(event.buttons ? null : this.wayAt(event)));
    svg.onpointerleave = () => this.point(null);
    this.showWhole();
  }

  // The nearest, since at a junction the drawn roads lie over each other.
  wayAt(event) {
    const [x, y] = this.groundAt(...this.fromMiddle(event));
    const distances = this.ways.map(({ points }) => distanceTo(points, x, y));
    const least = Math.min(...distances);
    return least * this.scale <= TAP_PX * this.unit ? this.ways[distances.indexOf(least)] : null;
  }

  waysBetween(ends) {
    const wanted = roadKey(...ends);
    return this.ways.filter(({ key }) => key === wanted);
  }

  // A road's ends, in the site's own order.
  endsOf(...ends) {
    return this.waysBetween(ends)[0]?.ends ?? ends;
  }

  point(way) {
    this.pointed.setAttribute("d", pathThrough(way?.points ?? []));
    this.svg.classList.toggle("on-road", Boolean(way));
  }

  // Mark the road that a dialog is about, and name its ends. With no ends, mark none.
  choose(ends = []) {
    const ways = this.waysBetween(ends);
    this.chosen.setAttribute("d", ways.map(({ points }) => pathThrough(points)).join(""));
    this.chosenEnds = ends;
    this.draw();
    const [road, frame] = [this.chosen, this.svg].map((part) => part.getBoundingClientRect());
    const isInView = road.left >= frame.left && road.right <= frame.right && road.top >= frame.top && road.bottom <= frame.bottom;
    if (ways.length && !isInView) this.lookAtRoad(...ends);
    if (ways.length) this.svg.scrollIntoView();
  }

  draw() {
    const named = new Set([...this.chosenEnds, ...this.restrictedEnds]);
    for (const [name, mark] of this.nodes) mark.isNamed = named.has(name);
    super.draw();
  }

  show({ trucks, hazards, roads }) {
    const looks = new Map();
    for (const { source, target, shut } of roads) {
      const key = roadKey(source, target);
      looks.set(key, shut ? "shut" : looks.get(key) ?? "limited");
    }
    for (const { key, path } of this.ways) path.setAttribute("class", `way ${looks.get(key) ?? ""}`);
    this.restrictedEnds = roads.flatMap(({ source, target }) => [source, target]);
    this.keep(this.hazards, hazards.map((h) => [h.id, h]), ({ kind }) => this.addHazard(kind), (mark, { x, y }) => Object.assign(mark, { x, y }));
    this.keep(this.trucks, trucks.map((t) => [t.name, t]), (truck) => this.addLiveTruck(truck), showTruck);
    this.draw();
  }

  // Make `marks` hold one mark for each of `things`.
  keep(marks, things, make, update) {
    const wanted = new Map(things);
    for (const [key, mark] of marks) {
      if (wanted.has(key)) continue;
      this.removeMark(mark);
      for (const line of mark.lines ?? []) line.remove();
      marks.delete(key);
    }
    for (const [key, thing] of wanted) update(marks.get(key) ?? marks.set(key, make(thing)).get(key), thing);
  }

  addLiveTruck({ name, size_m }) {
    const lines = ["planned", "permitted"].map((kind) => add(this.ground, "path", { class: kind }));
    return Object.assign(this.addTruck(name, size_m), { lines });
  }

  followTruck(name) {
    this.follow(this.trucks.get(name));
  }

  lookAtRoad(source, target) {
    const box = this.waysBetween([source, target])[0]?.path.getBBox();
    if (!box) return;
    const scale = 0.6 * Math.min(this.svg.clientWidth / box.width, this.svg.clientHeight / box.height);
    this.lookFrom(box.x + box.width / 2, box.y + box.height / 2, Math.min(scale, 5));
  }
}

function showTruck(mark, { name, state, place, trip }) {
  mark.isShown = Boolean(place);
  if (place) Object.assign(mark, { x: place.x, y: place.y, yaw: place.yaw });
  mark.group.classList.toggle("stale", Boolean(place?.stale));
  mark.label.textContent = place?.stale ? `${name}, last seen here` : name;
  for (const part of [mark.group, mark.label, ...mark.lines]) part.dataset.tone = state;
  mark.lines[0].setAttribute("d", pathThrough(trip?.planned ?? []));
  mark.lines[1].setAttribute("d", pathThrough(trip?.permitted ?? []));
}
