// Plays several runs side by side, from the JSON in #animation-data.
const data = JSON.parse(document.getElementById("animation-data").textContent);
const slider = document.getElementById("time");
const button = document.getElementById("play");
const canvases = document.querySelectorAll(".panels canvas");
const SPEED = 3;
const TRAIL = 25;
let playing = !matchMedia("(prefers-reduced-motion: reduce)").matches;
let position = 0;
let previous = null;

function trace(context, points) {
  context.beginPath();
  points.forEach(([x, y]) => context.lineTo(x, y));
  context.stroke();
}

function disc(context, x, y, radius) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  context.fill();
}

function draw(canvas, run, frame) {
  const context = canvas.getContext("2d");
  const scale = canvas.width / (2 * data.extent);
  const index = Math.min(frame, run.frames.length - 1);
  context.resetTransform();
  context.clearRect(0, 0, canvas.width, canvas.height);
  context.setTransform(scale, 0, 0, -scale, canvas.width / 2 - scale * data.centre[0],
                       canvas.height / 2 + scale * data.centre[1]);
  context.lineWidth = 2 / scale;
  context.strokeStyle = context.fillStyle = "#9aa3ad";
  data.segments.forEach((segment) => trace(context, segment));
  data.discs.forEach(([x, y, radius]) => disc(context, x, y, radius));
  run.frames[index].forEach(([x, y], agent) => {
    context.strokeStyle = context.fillStyle = `hsl(${(agent * 360) / run.frames[0].length} 55% 45%)`;
    context.globalAlpha = 0.35;
    trace(context, run.frames.slice(Math.max(0, index - TRAIL), index + 1).map((f) => f[agent]));
    context.globalAlpha = 0.9;
    disc(context, x, y, Math.max(data.radius, 3 / scale));
  });
  context.resetTransform();
  context.globalAlpha = 1;
  const closest = run.closest[index];
  context.font = "24px system-ui, sans-serif";
  context.fillStyle = closest < data.limit ? "#c0340a" : "#55606c";
  if (closest === null) return;
  context.fillText(`closest so far ${closest.toFixed(2)} m${closest < data.limit ? ": collision" : ""}`, 12, 32);
}

function tick(now) {
  if (playing && previous !== null) {
    position = (position + (SPEED * (now - previous)) / 1000 / data.step) % (Number(slider.max) + 1);
    slider.value = Math.floor(position);
  }
  previous = now;
  data.runs.forEach((run, index) => draw(canvases[index], run, Math.floor(position)));
  document.getElementById("clock").textContent = `${(Math.floor(position) * data.step).toFixed(1)} s`;
  button.textContent = playing ? "Pause" : "Play";
  requestAnimationFrame(tick);
}

slider.max = Math.max(...data.runs.map((run) => run.frames.length)) - 1;
slider.oninput = () => { playing = false; position = Number(slider.value); };
button.onclick = () => { playing = !playing; };
requestAnimationFrame(tick);
