// Small charts for the picker, in the shape and classes of those that Python writes.

function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);  // strings become text, never markup
  return made;
}

function prefix(size) {
  const power = size > 0 ? Math.min(Math.max(Math.floor(Math.log10(size) / 3), -6), 4) : 0;
  return [1000 ** power, "afpnµm kMGT"[power + 6].trim()];
}

function number(value, digits) {
  const rounded = Number(value.toPrecision(digits));
  const plain = rounded === 0 || (Math.abs(rounded) >= 1e-4 && Math.abs(rounded) < 1e6);
  return plain ? String(rounded) : rounded.toExponential();
}

function tickStep(range, most) {
  const power = 10 ** Math.floor(Math.log10(range / most));
  return power * [1, 2, 5, 10].find((step) => range / (step * power) <= most);
}

function ticks(low, high) {
  const step = tickStep(high - low, 6), found = [];
  for (let n = Math.ceil(low / step); n * step <= high; n++) found.push(n * step);
  return found;
}

const text = (x, y, words, kind = "") => `<text x="${x}" y="${y}" class="${kind}">${words}</text>`;
const tickLabel = (value) => number(value, 6).replace("-", "−");

// The first curve is the data, as dots; the second is the model, as a line.
function curves(all, colours, place) {
  return all.map((curve, source) => {
    const at = curve.map(place).filter((xy) => xy.every(Number.isFinite))
      .map((xy) => xy.map((v) => v.toFixed(1)).join(" "));
    if (!at.length) return "";
    const [kind, d] = source ? ["line", at.join(" ")] : ["points", at.join("h0M") + "h0"];
    return `<path class="${kind}" stroke="${colours[source]}" d="M${d}"/>`;
  }).join("");
}

// Only numbers and the script's own words reach the markup; the title is added as text.
function figure(title, width, height, markup) {
  const made = element("figure", {}, element("figcaption", {}, title));
  made.insertAdjacentHTML("beforeend", `<svg viewBox="0 0 ${width} ${height}">${markup}</svg>`);
  return made;
}

// Curves are lists of [x, y].
function cartesian(title, xTitle, yTitle, all, colours, size) {
  const width = size - 68, height = Math.round(0.7 * size) - 44;
  const [[x0, x1], [y0, y1]] = [0, 1].map((axis) => {
    const values = all.flat().map((xy) => xy[axis]).filter(Number.isFinite);
    if (!values.length) return [0, 1];
    const low = Math.min(...values), high = Math.max(...values), pad = 0.04 * (high - low) || 0.5;
    return [low - pad, high + pad];
  });
  const across = (x) => width * (x - x0) / (x1 - x0), up = (y) => height * (y1 - y) / (y1 - y0);
  const xs = ticks(x0, x1), ys = ticks(y0, y1);
  const grid = [...xs.map((x) => `M${across(x)} 0v${height}`), ...ys.map((y) => `M0 ${up(y)}h${width}`)];
  return figure(title, size, height + 44, `<g transform="translate(56 6)">
    <path class="ruling" d="${grid.join("")}"/><rect class="rim" width="${width}" height="${height}"/>
    ${curves(all, colours, ([x, y]) => [across(x), up(y)])}
    ${xs.map((x) => text(across(x), height + 15, tickLabel(x))).join("")}
    ${ys.map((y) => text(-5, up(y) + 4, tickLabel(y), "end")).join("")}
    ${text(width / 2, height + 32, xTitle, "axis")}
    <g transform="rotate(-90)">${text(-height / 2, -44, yTitle, "axis")}</g></g>`);
}

// Curves are lists of [magnitude, radians]. Without the rulings of a Smith chart, it is polar.
function round(title, smith, all, colours, size) {
  const height = Math.round(0.93 * size);
  const largest = Math.max(0, ...all.flat().map(([r]) => r).filter(Number.isFinite)) || 1;
  const step = tickStep(largest, 4), rings = Math.ceil(largest / step);
  const reach = smith ? Math.min(Math.max(largest, 1), 2) : rings * step, unit = size / 2.6 / reach;
  const place = ([r, a]) => [size / 2 + unit * r * Math.cos(a), height / 2 - unit * r * Math.sin(a)];
  const circle = (kind, x, r) =>
    `<circle class="${kind}" cx="${size / 2 + unit * x}" cy="${height / 2}" r="${unit * r}"/>`;
  const label = (at, words, down = 3) => text(place(at)[0], place(at)[1] + down, words, "faint");
  const rim = smith ? 1 : reach, drawn = [];
  for (let n = 0; n < (smith ? 1 : 6); n++) {
    drawn.push(`<path class="ruling" d="M${place([rim, n * Math.PI / 6])} ${place([-rim, n * Math.PI / 6])}"/>`);
  }
  for (const r of smith || []) {
    drawn.push(circle("ruling", r / (1 + r), 1 / (1 + r)), label([(r - 1) / (r + 1), 0], r, 9));
    for (const x of [r, -r]) {
      const angle = Math.PI - 2 * Math.atan(x), arc = `A${unit / r} ${unit / r} 0 0 ${x > 0 ? 1 : 0}`;
      drawn.push(`<path class="ruling" d="M${place([1, 0])}${arc} ${place([1, angle])}"/>`);
      drawn.push(label([1.12, angle], `${tickLabel(x)}j`));
    }
  }
  if (!smith) {
    for (let n = 1; n < rings; n++) {
      drawn.push(circle("ruling", 0, n * step), label([n * step, -1.83], number(n * step, 3)));
    }
    drawn.push(label([1.12 * rim, -1.83], number(rim, 3)), label([1.12 * rim, 0], "0°"));
    drawn.push(label([1.1 * rim, Math.PI / 2], "90°"), label([1.16 * rim, Math.PI], "180°"));
  }
  drawn.push(circle("rim", 0, rim), curves(all, colours, place));
  const [x, y] = place(all[0][0]);  // the lowest frequency
  if (Number.isFinite(x)) drawn.push(`<circle class="rings" cx="${x}" cy="${y}" r="4"/>`);
  return figure(title, size, height, drawn.join(""));
}
