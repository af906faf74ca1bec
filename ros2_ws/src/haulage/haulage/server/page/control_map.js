// The control room's map: where the trucks are, how far they may go, and what is closed.

const roadKey = (...ends) => JSON.stringify(ends.sort());

export class LiveMap extends SiteMap {
  namesFrom = 0.55;
  trucks = new Map();
  hazards = new Map();

  constructor(svg, site, covers, onRoad) {
    super(svg, site, covers);
    this.ways = site.roads.map(([, points, source, target]) => {
      const path = add(this.ground, "path", { class: "way", d: pathThrough(points) });
      add(path, "title", {}, `${source} – ${target}`);
      path.onclick = () => onRoad(source, target);
      return { key: roadKey(source, target), path };
    });
    this.showWhole();
  }

  show({ trucks, hazards, roads }) {
    for (const { key, path } of this.ways) {
      const rules = roads.filter(({ source, target }) => roadKey(source, target) === key);
      path.setAttribute("class", `way ${rules.some((rule) => rule.shut) ? "shut" : rules.length ? "limited" : ""}`);
    }
    for (const [name, mark] of this.nodes) mark.isNamed = roads.some(({ source, target }) => name === source || name === target);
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
    const box = this.ways.find(({ key }) => key === roadKey(source, target))?.path.getBBox();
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
