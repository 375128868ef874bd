// Plays several runs side by side, from the JSON in #animation-data. Lengths are in metres.
//
//   runs[].frames    for each frame, each robot's [x, y]
//   runs[].closest   for each frame, the closest approach so far, or null if there is none
//   runs[].tracks    for each frame, each track's [x, y, vx, vy]; empty if nobody walks about
//   walkers          for each frame, each person's [x, y]; they have the radius walkerRadius
//   step             the time between two frames [s]
//   centre, extent   the middle and the half-width of the square that is shown
//   radius           the radius of a robot
//   limit            a closest approach below this is a collision
//   segments, discs  the walls as [[x, y], [x, y]], and the round obstacles as [x, y, radius]
const data = JSON.parse(document.getElementById("animation-data").textContent);
const slider = document.getElementById("time");
const playButton = document.getElementById("play");
const clock = document.getElementById("clock");
const canvases = document.querySelectorAll(".panels canvas");

const SPEED = 3; // times real time
const TRAIL_FRAMES = 25;
const SMALLEST_RADIUS = 3; // [pixel]
const frameCount = Math.max(...data.runs.map((run) => run.frames.length));

let playing = !matchMedia("(prefers-reduced-motion: reduce)").matches;
let position = 0; // [frame], with a fraction
let previousTime = null; // [ms]

function strokeLine(context, points) {
  context.beginPath();
  points.forEach(([x, y]) => context.lineTo(x, y));
  context.stroke();
}

function fillDisc(context, x, y, radius) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  context.fill();
}

function setColour(context, colour) {
  context.strokeStyle = colour;
  context.fillStyle = colour;
}

function drawObstacles(context) {
  setColour(context, "#9aa3ad");
  data.segments.forEach((segment) => strokeLine(context, segment));
  data.discs.forEach(([x, y, radius]) => fillDisc(context, x, y, radius));
}

function drawPeople(context, run, frame) {
  setColour(context, "#56b4e9");
  (data.walkers[frame] ?? []).forEach(([x, y]) => fillDisc(context, x, y, data.walkerRadius));
  // A track is a ring, with a line to where it will be in a second.
  setColour(context, "#005a8d");
  (run.tracks[frame] ?? []).forEach(([x, y, vx, vy]) => {
    context.beginPath();
    context.arc(x, y, 1.4 * data.walkerRadius, 0, 2 * Math.PI);
    context.stroke();
    strokeLine(context, [[x, y], [x + vx, y + vy]]);
  });
}

function drawRobots(context, run, frame, radius) {
  const robots = run.frames[frame];
  const trail = run.frames.slice(Math.max(0, frame - TRAIL_FRAMES), frame + 1);
  robots.forEach(([x, y], robot) => {
    setColour(context, `hsl(${(robot * 360) / robots.length} 55% 45%)`);
    context.globalAlpha = 0.35;
    strokeLine(context, trail.map((positions) => positions[robot]));
    context.globalAlpha = 0.9;
    fillDisc(context, x, y, radius);
  });
  context.globalAlpha = 1;
}

function drawClosest(context, closest) {
  if (closest === null) return;
  const collided = closest < data.limit;
  context.font = "24px system-ui, sans-serif";
  const text = `closest so far ${closest.toFixed(2)} m`;
  const label = collided ? `${text}: collision` : text;
  context.fillStyle = "#fff"; // a wall may run behind the text
  context.fillRect(6, 8, context.measureText(label).width + 12, 32);
  context.fillStyle = collided ? "#c0340a" : "#55606c";
  context.fillText(label, 12, 32);
}

function drawPanel(canvas, run, wantedFrame) {
  const frame = Math.min(wantedFrame, run.frames.length - 1); // a shorter run stays at its end
  const context = canvas.getContext("2d");
  context.clearRect(0, 0, canvas.width, canvas.height);

  // Draw the world in metres, with y upwards.
  const scale = canvas.width / (2 * data.extent); // [pixel/m]
  const [centreX, centreY] = data.centre;
  const originX = canvas.width / 2 - scale * centreX;
  const originY = canvas.height / 2 + scale * centreY;
  context.setTransform(scale, 0, 0, -scale, originX, originY);
  context.lineWidth = 2 / scale;
  drawObstacles(context);
  drawPeople(context, run, frame);
  drawRobots(context, run, frame, Math.max(data.radius, SMALLEST_RADIUS / scale));

  context.resetTransform();
  drawClosest(context, run.closest[frame]);
}

function tick(time) {
  if (playing && previousTime !== null) {
    const played = (SPEED * (time - previousTime)) / 1000; // [s]
    position = (position + played / data.step) % frameCount;
    slider.value = Math.floor(position);
  }
  previousTime = time;
  const frame = Math.floor(position);
  data.runs.forEach((run, panel) => drawPanel(canvases[panel], run, frame));
  clock.textContent = `${(frame * data.step).toFixed(1)} s`;
  playButton.textContent = playing ? "Pause" : "Play";
  requestAnimationFrame(tick);
}

slider.max = frameCount - 1;
slider.oninput = () => {
  playing = false;
  position = Number(slider.value);
};
playButton.onclick = () => {
  playing = !playing;
};
requestAnimationFrame(tick);
