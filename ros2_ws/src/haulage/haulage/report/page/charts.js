// Charts over time. Each has a cursor, and a click moves the whole page to that time.

const TIME_STEPS_S = [10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 43200, 86400];

class TimeChart {
  constructor(svg, left, height, seek) {
    svg.replaceChildren();
    svg.style.height = `${height + 24}px`;
    const width = Math.max(svg.clientWidth - left - 26, 1);
    this.x = (time) => left + (time / duration) * width;
    const step = TIME_STEPS_S.find((s) => (s / duration) * width > 62) ?? TIME_STEPS_S.at(-1);
    for (let time = 0; time <= duration; time += step) {
      add(svg, "path", { class: "grid", d: `M${this.x(time)},0v${height + 4}` });
      add(svg, "text", { x: this.x(time), y: height + 18, "text-anchor": "middle" }, clock(time));
    }
    this.plot = add(svg, "g");
    this.cursor = add(svg, "path", { class: "cursor", d: `M0,0v${height + 4}` });
    svg.onclick = ({ clientX }) => seek(((clientX - svg.getBoundingClientRect().left - left) / width) * duration);
  }

  show(time) {
    this.cursor.setAttribute("transform", `translate(${this.x(time)})`);
  }
}

function timelineChart(svg, seek) {
  const row = 22;
  const names = run.trucks.map(({ name }) => (name.length > 16 ? name.slice(0, 15) + "…" : name));
  const left = 14 + 7.5 * Math.max(...names.map((name) => name.length));
  const chart = new TimeChart(svg, left, row * names.length, seek);
  run.trucks.forEach(({ name, spans }, index) => {
    add(chart.plot, "text", { x: left - 8, y: index * row + 15, "text-anchor": "end" }, names[index]);
    for (const [start, end, activity, details] of spans) {
      const [x, width] = [chart.x(start), chart.x(end) - chart.x(start)];
      const bar = add(chart.plot, "rect", {
        x, width, y: index * row + 3, height: row - 6, fill: ACTIVITIES[activity], "shape-rendering": "crispEdges",
      });
      add(bar, "title", {}, `${name}, ${clock(start)} to ${clock(end)}: ${activity} ${details}`);
    }
  });
  return chart;
}

function tonnesChart(svg, seek) {
  const height = 236;
  const chart = new TimeChart(svg, 64, height, seek);
  const most = Math.max(run.summary.tonnes, 10) * 1.08;
  const y = (tonnes) => height * (1 - tonnes / most);
  for (let tonnes = 0; tonnes <= most / 1.03; tonnes += roundStep(most / 3)) {
    add(chart.plot, "path", { class: "grid", d: `M${chart.x(0)},${y(tonnes)}H${chart.x(duration)}` });
    const label = `${tonnes.toLocaleString("en")} t`;
    add(chart.plot, "text", { x: chart.x(0) - 8, y: y(tonnes) + 4, "text-anchor": "end" }, label);
  }
  let dumped = 0;
  const steps = run.deliveries.map(([time, tonnes]) => `H${chart.x(time)}V${y((dumped += tonnes))}`);
  const d = `M${chart.x(0)},${y(0)}${steps.join("")}H${chart.x(duration)}`;
  add(chart.plot, "path", { d: `${d}V${y(0)}Z`, fill: "#0072b21a" });
  add(chart.plot, "path", { d, id: "tonnes-line", fill: "none", stroke: "#0072b2", "stroke-width": 2 });
  return chart;
}

// A dump's grade in each hour, against its window.
function gradeChart(svg, feed, seek) {
  const height = 150;
  const chart = new TimeChart(svg, 64, height, seek);
  const values = [...feed.hours.map(({ grade }) => grade), feed.min || feed.grade, feed.max ?? feed.grade];
  const margin = (Math.max(...values) - Math.min(...values)) / 4 || feed.grade / 10 || 1;
  const [low, high] = [Math.max(Math.min(...values) - margin, 0), Math.max(...values) + margin];
  const y = (grade) => (height * (high - Math.min(Math.max(grade, low), high))) / (high - low);
  const [left, right] = [chart.x(0), chart.x(duration)];
  if ("min" in feed) {
    const top = y(feed.max ?? high);
    add(chart.plot, "rect", { x: left, y: top, width: right - left, height: y(feed.min) - top, fill: "#009e7322" });
  }
  const step = roundStep((high - low) / 3);
  for (let count = Math.ceil(low / step); count * step < high - (high - low) / 20; count++) {
    add(chart.plot, "path", { class: "grid", d: `M${left},${y(count * step)}H${right}` });
    add(chart.plot, "text", { x: left - 8, y: y(count * step) + 4, "text-anchor": "end" }, +(count * step).toPrecision(6));
  }
  for (const { hour, grade, tonnes } of feed.hours) {
    const isOutside = grade < (feed.min ?? 0) || grade > (feed.max ?? Infinity);
    const d = `M${chart.x(hour * 3600)},${y(grade)}H${chart.x(Math.min((hour + 1) * 3600, duration))}`;
    const bar = add(chart.plot, "path", { class: "hour", d, stroke: isOutside ? "#b91c1c" : "#0072b2", "stroke-width": 3 });
    add(bar, "title", {}, `Hour ${hour + 1}: ${+grade.toPrecision(3)} in ${fixed(tonnes)} t`);
  }
  return chart;
}
