// What the page's scripts share. Text reaches the page only as text nodes, never as markup.

const byId = (id) => document.getElementById(id);
const DATA = JSON.parse(byId("data").textContent);
const RULES = new Map(DATA.rules.map((rule) => [rule.id, rule]));
const FONT = getComputedStyle(document.body).fontFamily;
const EVENTS = {
  fallback: ["fallback", "red"],
  deadline_miss: ["deadline miss", "red"],
  cap_hit: ["cap hit", "orange"],
  priority_inversion: ["priority inversion", "orange"],
  observation_lost: ["observation lost", "purple"],
  observation_skipped: ["observation skipped", "pink"],
  command_lost: ["command lost", "purple"],
};
// Below this a slack or a residual is the solver's rounding, and is not called a relaxation.
const NEGLIGIBLE = 1e-6;

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

const badge = (kind, text) => element("span", { className: `badge ${kind}` }, text);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const violated = (margin) => margin != null && margin < 0;
const fragment = (parts) => "#" + new URLSearchParams(Object.entries(parts).filter(([, value]) => value != null));

function number(value) {
  if (value == null) return "-";
  const size = Math.abs(value);
  if (size && (size < 1e-3 || size >= 1e6)) return value.toExponential(1);
  return size >= 99.95 ? value.toFixed(0) : String(Number(value.toPrecision(3)));
}

// The style sheet's colours, by name, in the present light or dark scheme.
function palette() {
  const style = getComputedStyle(document.documentElement);
  const names = "page card ink faint rule wash blue orange green purple teal pink red grey".split(" ");
  return Object.fromEntries(names.map((name) => [name, style.getPropertyValue(`--${name}`)]));
}

// A cleared context that draws in CSS pixels, and sharply on any screen.
function pen(canvas, width, height) {
  canvas.width = Math.max(1, Math.round(width * devicePixelRatio));
  canvas.height = Math.max(1, Math.round(height * devicePixelRatio));
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = `11px ${FONT}`;
  context.textBaseline = "middle";
  return context;
}

// Calls `moved` as a pointer goes down on the element, and as it is dragged from there.
function onDrag(target, moved) {
  target.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    target.setPointerCapture(event.pointerId);
    moved(event);
  });
  target.addEventListener("pointermove", (event) => target.hasPointerCapture(event.pointerId) && moved(event));
}
