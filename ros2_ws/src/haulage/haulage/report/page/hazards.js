// Each hazard's story: who knew of it and when, and what was done.

const LEAD_IN_S = 10;

// Returns a function that greys out what has not happened by a time.
function listHazards(section, watch) {
  section.hidden = !hazards.length;
  const lines = hazards.flatMap((hazard) => {
    const { kind, length_m, height_m, road, along_m } = hazard;
    const size = `${length_m.toFixed(1)} m long and ${Math.abs(height_m).toFixed(1)} m ${height_m > 0 ? "high" : "deep"}`;
    add(section, "h3", {}, `A ${kind} ${size}, ${Math.round(along_m)} m along the road from ${road.replace(">", " to ")}`);
    const list = add(section, "ol");
    return hazard.events.map(({ at_s, who, what }) => {
      const button = add(add(list, "li"), "button");
      add(button, "time", {}, clock(at_s));
      button.append(`${who} ${what}`.trim());
      button.onclick = () => watch(hazard, Math.max(at_s - LEAD_IN_S, hazard.from_s));
      return { at_s, button };
    });
  });
  return (time) => lines.forEach(({ at_s, button }) => button.classList.toggle("to-come", at_s > time));
}
