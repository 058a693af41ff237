"use strict";
// Draws the timeline at the width that it has, and selects faults.
(() => {
  const faults = [...document.querySelectorAll("details.fault")];
  const svg = document.getElementById("timeline");
  const { span, rate, start, rows } = JSON.parse(svg.dataset.timeline);
  const [LEFT, ROW, TICK_ROOM] = [104, 22, 110];
  const height = rows.length * ROW;
  let view = [...span];

  const width = () => Math.max(LEFT + 100, svg.clientWidth);
  const length = () => view[1] - view[0];
  const xOf = (sample) => LEFT + ((sample - view[0]) / length()) * (width() - LEFT);
  const sampleUnder = (event) =>
    view[0] + ((event.clientX - svg.getBoundingClientRect().left - LEFT) / (width() - LEFT)) * length();

  function add(name, attributes, text = "") {
    const element = svg.appendChild(document.createElementNS(svg.namespaceURI, name));
    for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
    element.textContent = text;
  }

  function drawAxis() {
    const [from, to] = view.map((sample) => (rate ? start + (sample - span[0]) / rate : sample));
    const ticks = Math.ceil((width() - LEFT) / TICK_ROOM);
    const rough = (to - from) / ticks;
    const power = 10 ** Math.floor(Math.log10(rough));
    const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
    const units = [[1, " s"], [1e-3, " ms"], [1e-6, " µs"], [1e-9, " ns"]];
    const [size, unit] = rate ? units.find(([size]) => Math.max(-from, to) >= size) ?? units[3] : [1, ""];
    const digits = { maximumFractionDigits: Math.min(12, Math.max(0, Math.ceil(Math.log10(size / step)))) };
    for (let index = 0; index <= ticks; index++) {
      const tick = (Math.ceil(from / step) + index) * step;
      const x = LEFT + ((tick - from) / (to - from)) * (width() - LEFT);
      if (x > width() - 26) break;
      add("path", { class: "grid", d: `M${x} 0v${height + 4}` });
      add("text", { class: "middle", x, y: height + 16 }, (tick / size).toLocaleString("en", digits) + unit);
    }
    add("text", { class: "faint", y: height + 16 }, rate ? "time" : "sample");
  }

  function draw() {
    svg.replaceChildren();
    svg.setAttribute("height", height + 22);
    drawAxis();
    rows.forEach((row, index) => {
      const box = ([from, to]) => {
        const left = Math.min(width() - 2, Math.max(LEFT, xOf(from)));
        return `M${left} ${index * ROW + 3}H${Math.min(width(), Math.max(left + 2, xOf(to)))}v${ROW - 6}H${left}z`;
      };
      add("text", { y: index * ROW + 15 }, row.name);
      for (const { class: kind, spans } of row.layers) {
        const seen = spans.filter(([from, to]) => to >= view[0] && from <= view[1]);
        add("path", { class: kind, d: seen.map(box).join("") });
      }
    });
    const selected = Number(faults.find((fault) => fault.open)?.dataset.sample);
    if (view[0] <= selected && selected <= view[1]) add("path", { class: "cursor", d: `M${xOf(selected)} 0v${height}` });
    svg.dataset.view = view.join(" ");
  }

  function show(from, size) {
    const first = Math.max(span[0], Math.min(from, span[1] - size));
    view = [first, first + size];
    draw();
  }

  function zoom(factor, about = (view[0] + view[1]) / 2) {
    const size = Math.min(span[1] - span[0], Math.max(16, length() * factor));
    show(about - ((about - view[0]) * size) / length(), size);
  }

  function openFaultNear(sample) {
    const distance = (fault) => Math.abs(fault.dataset.sample - sample);
    const [nearest] = [...faults].sort((a, b) => distance(a) - distance(b));
    if (nearest && (distance(nearest) / length()) * (width() - LEFT) < 12) {
      nearest.open = true;
      nearest.scrollIntoView({ block: "nearest" });
    }
  }

  for (const fault of faults) {
    fault.ontoggle = () => {
      draw();
      if (!fault.open) return;
      // On a narrow screen the waveform scrolls, so the bit to blame is brought into view.
      const wave = fault.querySelector(".wave-box");
      const mark = wave?.querySelector("rect.bad")?.getBoundingClientRect();
      if (mark) wave.scrollLeft += mark.left - wave.getBoundingClientRect().left - wave.clientWidth / 2;
      document.dispatchEvent(new CustomEvent("fault-selected", { detail: fault }));
    };
  }

  let drag = null;
  svg.onpointerdown = (event) => {
    drag = { sample: sampleUnder(event), x: event.clientX };
    svg.setPointerCapture(event.pointerId);
  };
  svg.onpointermove = (event) => drag && show(view[0] + drag.sample - sampleUnder(event), length());
  svg.onpointerup = (event) => {
    if (drag && Math.abs(event.clientX - drag.x) < 4) openFaultNear(drag.sample);
    drag = null;
  };
  svg.onpointercancel = () => (drag = null);
  svg.onwheel = (event) => {
    event.preventDefault();
    zoom(event.deltaY < 0 ? 0.7 : 1 / 0.7, sampleUnder(event));
  };
  document.getElementById("zoom-in").onclick = () => zoom(0.5);
  document.getElementById("zoom-out").onclick = () => zoom(2);
  document.getElementById("zoom-all").onclick = () => zoom(Infinity);
  window.onresize = draw;
  window.onbeforeprint = () => {
    for (const fault of faults.filter((fault) => fault.querySelector("svg"))) {
      fault.removeAttribute("name");
      fault.open = true;
    }
  };
  draw();
  faults.find((fault) => fault.open)?.ontoggle();
})();
