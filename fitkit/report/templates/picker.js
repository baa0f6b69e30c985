// Shows any point of the sweep. The layout of the packed data is set out in picker.py.

const byId = (id) => document.getElementById(id);
const packed = Uint8Array.from(atob(byId("packed").textContent), (c) => c.charCodeAt(0));
const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
const buffer = await new Response(stream).arrayBuffer();
const length = new DataView(buffer).getUint32(0, true);
const sweep = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, length)));
const numbers = new Float32Array(buffer, 4 + length, sweep.columns * sweep.points);
const bytes = new Uint8Array(buffer, numbers.byteOffset + numbers.byteLength);
const selects = [...document.querySelectorAll("select.variable")];
const cell = (column, point) => numbers[column * sweep.points + point];
let current = Number(byId("point").defaultValue);

// With the prefix that suits the value, or that of the value which it stands beside.
function quantity(value, unit, digits = 4, beside = value) {
  if (!Number.isFinite(value)) return "–";
  const ratio = Math.abs(value / beside), near = ratio > 1e-4 && ratio <= 1;
  const size = Math.abs(near ? beside.toPrecision(4) : value.toPrecision(digits));
  const [factor, letter] = sweep.prefixed.includes(unit) ? prefix(size) : [1, ""];
  return `${number(value / factor, digits)} ${letter}${unit.replace("ohm", "Ω")}`.trim();
}

function codes(source, entry, part, point) {
  const count = sweep.f.length, found = new Int16Array(count);
  const start = (((source * sweep.entries.length + entry) * 2 + part) * sweep.points + point) * count;
  for (let k = 0, sum = 0; k < count; k++) {
    const folded = bytes[start + k] | bytes[bytes.length / 2 + start + k] << 8;
    found[k] = sum += (folded >> 1) ^ -(folded & 1);
  }
  if (source > 0 || sweep.sources.length === 1) return found;
  const model = codes(1, entry, part, point);
  return found.map((code, k) => code + model[k]);
}

// For the data and the model: [dB, unwrapped degrees] by frequency.
function decoded(entry, point) {
  let first;
  return sweep.sources.map((_, source) => {
    const phases = codes(source, entry, 1, point);
    let last = first ?? 0;
    return Array.from(codes(source, entry, 0, point), (code, k) => {
      if (code === sweep.steps.missing) return [NaN, NaN];
      const phase = 360 * phases[k] / sweep.steps.phase;
      last = phase - 360 * Math.round((phase - last) / 360);
      first ??= last;
      return [code * sweep.steps.db, last];
    });
  });
}

function charts(point) {
  const [factor, letter] = prefix(sweep.f.at(-1)), rows = [[], [], []];
  const size = byId("picked-charts").classList.contains("of-3") ? 350 : 270;
  sweep.entries.forEach(({ name, title, smith }, entry) => {
    const all = decoded(entry, point);
    const polar = all.map((curve) => curve.map(([db, deg]) => [10 ** (db / 20), deg * Math.PI / 180]));
    rows[0].push(round(title, smith && sweep.smith, polar, sweep.colours, size));
    [[`|${title}|`, `|${name}| (dB)`], [`Phase of ${title}`, `Phase of ${name} (°)`]].forEach(([caption, axis], part) => {
      const drawn = all.map((curve) => curve.map((pair, k) => [sweep.f[k] / factor, pair[part]]));
      rows[part + 1].push(cartesian(caption, `Frequency (${letter}Hz)`, axis, drawn, sweep.colours, size));
    });
  });
  return rows.flat();
}

// A table of many ports is cut into several, as wide as each other.
function tables(rows) {
  const count = rows[0].length - 1, width = Math.ceil(count / Math.ceil(count / 10)), made = [];
  for (let first = 1; first <= count; first += width) {
    made.push(element("table", {}, ...rows.map((row, n) => element("tr", {},
      element("th", {}, row[0]),
      ...row.slice(first, first + width).map((words) => element(n ? "td" : "th", { class: "number" }, words))))));
  }
  return made;
}

function show(point) {
  current = point;
  let column = 0;
  const next = () => cell(column++, point);
  for (const select of selects) select.selectedIndex = next();
  byId("point").value = point;
  const bias = selects.map((s) => `${s.parentNode.firstChild.textContent.trim()} = ${s.value}`);
  const remark = sweep.remarks[next()], band = [next(), next()].map((f) => quantity(f, "Hz", 3));
  const errors = [["Error"], ["Total"], ["Mean"]];
  for (const name of ["All", ...sweep.entries.map((entry) => entry.name)]) {
    errors.forEach((row, n) => row.push(n ? quantity(next(), "%", 3) : name));
  }
  const judged = errors[1][1] !== "–", facts = [`Status: ${remark}`];
  if (judged) facts.push(`the model holds ${band[0] === "–" ? "nowhere" : `from ${band.join(" to ")}`}`);
  for (const name of sweep.speeds) {
    const f = next();  // negative where it is extrapolated
    if (f) facts.push(`${name}: ${quantity(Math.abs(f), "Hz", 3)}${f < 0 ? " (extrapolated)" : ""}`);
  }
  const values = sweep.parameters.map(([name, unit]) => {
    const size = next(), value = quantity(size, unit), stderr = quantity(next(), unit, 2, size);
    const [standing, doubtful] = sweep.standings[next()];
    return element("div", doubtful ? { class: "doubt" } : {}, element("b", {}, name),
      ` ${value}${stderr === "–" ? "" : ` ± ${stderr}`}`, element("small", {}, standing));
  });
  const figures = judged ? `; total error ${errors[1][1]}, mean ${errors[2][1]}` : "";
  byId("picked").textContent = (bias.join(", ") || `Point ${point}`) + figures;
  byId("picked-facts").textContent = facts.join(" · ");
  byId("picked-errors").replaceChildren(...(judged ? tables(errors) : []));
  byId("picked-values").replaceChildren(...values);
  byId("picked-charts").replaceChildren(...charts(point));
  byId("picker").dataset.shown = point;
}

// The grid may have holes: go to the nearest point that has the chosen value.
function nearest(changed) {
  let best = current, least = Infinity;
  for (let point = 0; point < sweep.points; point++) {
    if (cell(changed, point) !== selects[changed].selectedIndex) continue;
    const distance = selects.reduce((sum, s, n) => sum + Math.abs(cell(n, point) - s.selectedIndex) / s.length, 0);
    if (distance < least) [best, least] = [point, distance];
  }
  return best;
}

selects.forEach((select, n) => select.addEventListener("change", () => show(nearest(n))));
byId("point").addEventListener("change", ({ target }) => {
  const wanted = Math.round(target.valueAsNumber);
  show(wanted >= 0 && wanted < sweep.points ? wanted : current);
});
document.addEventListener("click", ({ target }) => {
  if (!target.dataset.point) return;
  show(Number(target.dataset.point));
  if (!byId("picker").contains(target)) byId("picker").scrollIntoView();
});
byId("picked-legend").append(...sweep.sources.map((label, n) => element("li", {},
  element("i", { class: `key ${n ? "line" : "points"}`, style: `color:${sweep.colours[n]}` }), label)),
  element("li", {}, element("i", { class: "key rings" }), quantity(sweep.f[0], "Hz", 3)));
show(current);
