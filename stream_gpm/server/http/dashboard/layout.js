// Places a small graph in a box, so that drawn distances follow the distances along edges.

const ROUNDS = 60;

export function layOut(count, edges, box) {
  const apart = distances(count, edges);
  const points = apart.map((_, index) => {
    const angle = (2 * Math.PI * index) / count;
    return { x: Math.cos(angle), y: Math.sin(angle) };
  });
  for (let round = 0; round < ROUNDS; round++) {
    points.forEach((point, index) => Object.assign(point, easiest(point, points, apart[index])));
  }
  return fitted(turnedLevel(points), box);
}

function distances(count, edges) {
  const apart = Array.from({ length: count }, (_, a) =>
    Array.from({ length: count }, (_, b) => (a === b ? 0 : Infinity)),
  );
  for (const [a, b] of edges) if (a !== b) apart[a][b] = apart[b][a] = 1;
  for (let via = 0; via < count; via++) {
    for (const row of apart) row.forEach((steps, b) => (row[b] = Math.min(steps, row[via] + apart[via][b])));
  }
  const beyond = Math.max(1, ...apart.flat().filter(Number.isFinite)) + 0.5;
  return apart.map((row) => row.map((steps) => Math.min(steps, beyond)));
}

// One step of stress majorisation: the mean of where each other point would have this one.
function easiest(point, points, wanted) {
  let [x, y, total] = [0, 0, 0];
  points.forEach((other, index) => {
    if (other === point) return;
    const weight = wanted[index] ** -2;
    const stretch = wanted[index] / (Math.hypot(point.x - other.x, point.y - other.y) || 1);
    x += weight * (other.x + stretch * (point.x - other.x));
    y += weight * (other.y + stretch * (point.y - other.y));
    total += weight;
  });
  return total ? { x: x / total, y: y / total } : point;
}

// Boxes are wider than high, so the longest direction is made the horizontal one.
function turnedLevel(points) {
  const mean = (of) => points.reduce((sum, point) => sum + of(point), 0) / points.length;
  const [cx, cy] = [mean((p) => p.x), mean((p) => p.y)];
  const across = 2 * mean((p) => (p.x - cx) * (p.y - cy));
  const angle = Math.atan2(across, mean((p) => (p.x - cx) ** 2 - (p.y - cy) ** 2)) / 2;
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  return points.map(({ x, y }) => ({ x: -x * cos - y * sin, y: y * cos - x * sin }));
}

function fitted(points, { left, right, top, bottom }) {
  const scale = (values, from, to) => {
    const [low, high] = [Math.min(...values), Math.max(...values)];
    const span = Math.max(high - low, 0.85); // or a nearly straight line would be pulled apart
    return values.map((value) => (from + to) / 2 + ((value - (low + high) / 2) / span) * (to - from));
  };
  const xs = scale(points.map((point) => point.x), left, right);
  const ys = scale(points.map((point) => point.y), top, bottom);
  return xs.map((x, index) => ({ x, y: ys[index] }));
}
