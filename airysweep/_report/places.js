// The pop-up with the numbers of the place under the pointer, on the maps of a floor. Its data come from pop_up.py.
const NO_PLACE = -1;
const DESK_REACH = 9; // [px]. Where the map has no colour, a desk is found from this far.
const POINTER_GAP = 14; // [px], from the pointer to the pop-up
const WINDOW_GAP = 4; // [px], from the pop-up to the edge of the window

// Return the place whose colour the map has at this point [m]. The pixels are counted row by row, and the grid lists
// only where each run of pixels with one place starts.
function cellAt({ xEdges, zEdges, runStarts, runPlaces }, x, z) {
  const column = xEdges.findIndex((edge) => edge > x) - 1;
  const row = zEdges.findIndex((edge) => edge > z) - 1;
  if (row < 0 || column < 0) return NO_PLACE;
  const pixel = row * (xEdges.length - 1) + column;
  return runPlaces[runStarts.findLastIndex((start) => start <= pixel)];
}

// Give the maps of one section their pop-up.
function showPlaces(section) {
  const places = JSON.parse(section.querySelector(".places").textContent);
  const tip = section.appendChild(Object.assign(document.createElement("div"), { className: "tip", hidden: true }));
  tip.role = "status";

  // Return the nearest desk within `radius` [m] of this point.
  function deskAt(x, z, radius) {
    let found = NO_PLACE;
    let nearest = radius;
    places.names.forEach((name, index) => {
      const distance = Math.hypot(places.x[index] - x, places.z[index] - z);
      if (name && distance < nearest) {
        found = index;
        nearest = distance;
      }
    });
    return found;
  }

  // Return the place that is drawn under the pointer. A desk's dot lies over the cells.
  function placeUnder({ target, clientX, clientY }) {
    const map = JSON.parse(target.dataset.map);
    const [left, bottom, right, top] = map.extent;
    const box = target.getBoundingClientRect();
    const metresPerPixel = (right - left) / box.width;
    const x = left + (clientX - box.left) * metresPerPixel;
    const z = top - ((clientY - box.top) / box.height) * (top - bottom);
    const desk = deskAt(x, z, map.deskRadius);
    if (desk !== NO_PLACE) return desk;
    const cell = "grid" in map ? cellAt(places.grids[map.grid], x, z) : NO_PLACE;
    return cell !== NO_PLACE ? cell : deskAt(x, z, DESK_REACH * metresPerPixel);
  }

  // Return the lines of the pop-up for one place.
  function textOf(place) {
    const lines = [places.names[place], `x = ${places.x[place]} m, z = ${places.z[place]} m`];
    for (const { label, texts, codes } of places.lines) {
      if (texts[codes[place]]) lines.push(`${label}: ${texts[codes[place]]}`);
    }
    return lines.filter(Boolean).join("\n");
  }

  // Open the pop-up beside the pointer and inside the window, or hide it if no place is there.
  function show(event) {
    const place = placeUnder(event);
    tip.hidden = place === NO_PLACE;
    if (tip.hidden) return;
    tip.textContent = textOf(place);
    const { clientWidth, clientHeight } = document.documentElement;
    const left = Math.min(event.clientX + POINTER_GAP, clientWidth - tip.offsetWidth - WINDOW_GAP);
    const top = Math.min(event.clientY + POINTER_GAP, clientHeight - tip.offsetHeight - WINDOW_GAP);
    tip.style.left = `${Math.max(0, left)}px`;
    tip.style.top = `${Math.max(0, top)}px`;
  }

  function hide() {
    tip.hidden = true;
  }

  // A finger opens the pop-up only with a tap, which ends in a click. A swipe ends in none.
  for (const map of section.querySelectorAll("img[data-map]")) {
    map.addEventListener("pointermove", (event) => event.pointerType !== "touch" && show(event));
    map.addEventListener("click", show);
    map.addEventListener("pointerleave", hide);
  }
  addEventListener("pointerdown", (event) => event.pointerType === "touch" && hide());
  addEventListener("scroll", hide);
  addEventListener("resize", hide);
}

document.querySelectorAll("section:has(.places)").forEach(showPlaces);
