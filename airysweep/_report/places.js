// The numbers of the place under the pointer, on the maps of a floor.
const DESK_RADIUS = 9; // [px]

function showPlaces(section) {
  const { x, z, names, cell, fields, flags, warnings } = JSON.parse(section.querySelector(".places").textContent);
  const tip = section.appendChild(Object.assign(document.createElement("div"), { className: "tip", hidden: true }));
  tip.role = "status";

  // The nearest desk if it is within `radius` [m], else the cell that holds the point; -1 for neither.
  function placeAt(atX, atZ, radius) {
    let [found, nearest] = [-1, radius];
    names.forEach((name, index) => {
      const apart = Math.hypot(x[index] - atX, z[index] - atZ);
      if (name && apart < nearest) [found, nearest] = [index, apart];
    });
    const holds = (name, i) => !name && Math.abs(x[i] - atX) <= cell[0] / 2 && Math.abs(z[i] - atZ) <= cell[1] / 2;
    return found < 0 ? names.findIndex(holds) : found;
  }

  function show(event) {
    const [left, bottom, right, top] = JSON.parse(event.target.dataset.extent);
    const box = event.target.getBoundingClientRect();
    const scale = (right - left) / box.width;
    const atZ = top - ((event.clientY - box.top) / box.height) * (top - bottom);
    const index = placeAt(left + (event.clientX - box.left) * scale, atZ, DESK_RADIUS * scale);
    tip.hidden = index < 0;
    if (tip.hidden) return;
    const values = [...fields.map(([name, texts]) => [name, texts[index]]), ["warning", warnings[flags[index]]]];
    const lines = values.filter(([, text]) => text).map((entry) => entry.join(": "));
    tip.textContent = [names[index], `x = ${x[index]} m, z = ${z[index]} m`, ...lines].filter(Boolean).join("\n");
    tip.style.left = `${Math.max(0, Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20))}px`;
    tip.style.top = `${Math.max(0, Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 4))}px`;
  }

  for (const map of section.querySelectorAll("img[data-extent]")) {
    map.addEventListener("pointermove", show);
    map.addEventListener("pointerdown", show);
    map.addEventListener("mouseleave", () => (tip.hidden = true));
  }
}

document.querySelectorAll("section:has(.places)").forEach(showPlaces);
