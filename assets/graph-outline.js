// Draws the lines and buses that Cytoscape is not given, on a canvas behind it. All of one look
// make one path, so that thousands take a few milliseconds and zooming stays smooth.
window.graphOutline = (canvas, cy, wires, frame, states, drawn) => {
  const { LINE, LATERAL, MOVED, LIMIT, FAINT, OUT, DARK } = window.graphColors;
  const [width, height, density] = [canvas.clientWidth, canvas.clientHeight, window.devicePixelRatio];
  const size = [width, height].map((px) => Math.round(px * density));
  if (String(size) !== String([canvas.width, canvas.height])) [canvas.width, canvas.height] = size;
  const pen = canvas.getContext("2d");
  pen.setTransform(density, 0, 0, density, 0, 0);
  pen.clearRect(0, 0, width, height);
  const [zoom, pan] = [cy.zoom(), cy.pan()];
  const place = (bus) => [wires.points[bus][0] * zoom + pan.x, wires.points[bus][1] * zoom + pan.y];
  const room = Math.min(1, Math.max(0.45, (zoom * wires.spacing) / 24));
  const paths = new Map();
  const path = (...look) => {
    const key = look.join();
    if (!paths.has(key)) paths.set(key, { look, shape: new Path2D() });
    return paths.get(key).shape;
  };

  for (const [branch, from, to] of wires.links) {
    if (drawn.branches.has(branch)) continue;
    const [[x1, y1], [x2, y2]] = [place(from), place(to)];
    if (Math.max(x1, x2) < 0 || Math.min(x1, x2) > width || Math.max(y1, y2) < 0 || Math.min(y1, y2) > height) continue;
    if (Math.abs(x2 - x1) + Math.abs(y2 - y1) < 2 && !states.overloaded.has(branch) && !states.out.has(branch)) continue; // under its buses
    const level = frame.flow[branch];
    const minor = wires.laterals[branch] || wires.secondary[to] === "1";
    let look = [1, "line", minor ? LATERAL : LINE, Math.max(1, (1 + 0.9 * level) * room)];
    if (level === "x") look = [0, "line", FAINT, 1];
    if (level === "d") look = [1, "line", DARK, 2];
    if (states.open.has(branch)) look = [1, "dashes", LINE, 1.25];
    if (states.moved.has(branch)) look[2] = MOVED;
    if (states.overloaded.has(branch)) look = [4, "line", LIMIT, 5];
    if (states.out.has(branch)) look = [4, "dashes", OUT, 4];
    const shape = path(...look);
    shape.moveTo(x1, y1);
    shape.lineTo(x2, y2);
  }

  // Of the buses that fall on one spot with one colour, one is enough.
  const [taken, unbalanced] = [new Set(), new Set(frame.unbalanced)];
  const last = wires.colors.length - 1;
  wires.buses.forEach((_, bus) => {
    const level = Number(frame.voltage[bus]);
    const color = frame.voltage[bus] === "d" ? DARK : frame.tints?.[bus] ?? wires.colors[level];
    const [x, y] = place(bus);
    if (!color || drawn.buses.has(bus) || x < -5 || x > width + 5 || y < -5 || y > height + 5) return;
    const spot = `${(x + 6) >> 1} ${(y + 6) >> 1} ${color}`;
    if (taken.has(spot)) return;
    taken.add(spot);
    if (unbalanced.has(bus)) path(2, "line", LIMIT, 1.5).rect(x - 5, y - 5, 10, 10);
    if (level === 0 || level === last) {
      const [shape, r] = [path(3, "fill", wires.colors[level]), 7 * room];
      shape.moveTo(x, y - r);
      for (const [right, down] of [[r, 0], [0, r], [-r, 0]]) shape.lineTo(x + right, y + down);
      shape.closePath();
    } else {
      const side = (wires.secondary[bus] === "1" ? 4 : 6) * room;
      path(2, "fill", color).rect(x - side / 2, y - side / 2, side, side);
    }
  });

  for (const { look: [, how, color, thickness], shape } of [...paths.values()].sort((a, b) => a.look[0] - b.look[0])) {
    pen.fillStyle = pen.strokeStyle = color;
    pen.lineWidth = thickness;
    pen.setLineDash(how === "dashes" ? [4, 4] : []);
    if (how === "fill") pen.fill(shape);
    else pen.stroke(shape);
  }
};
