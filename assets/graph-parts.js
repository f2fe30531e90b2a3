// Turns the columns of layouts/network/drawing.py into Cytoscape elements, and chooses which of
// them it is given. It draws a few hundred quickly; graph-outline.js draws the rest.
window.graphParts = (() => {
  const MOST_BUSES_ALWAYS = 600; // a feeder of this size is never outlined
  const MOST_BUSES_IN_SIGHT = 250;
  // Among crowded buses, a kind of symbol is left out if there are more than this in sight.
  const MOST_LANDMARKS = { transformer: 12, switch: 60, other: 120 };

  // A part is a bus, a plain link or a symbol: {kind, name, at, buses, node, edges}.
  function build(wires, symbols) {
    const busId = (bus) => `bus:${wires.buses[bus]}`;
    const node = (data, [x, y]) => ({ data: { id: `${data.kind}:${data.name}`, ...data }, position: { x, y } });
    const edge = (data, source, target) => ({
      data: { ...data, id: JSON.stringify([data.kind, data.name, source, target]), source, target },
    });
    const sources = new Set(wires.sources);
    const buses = wires.buses.map((name, index) => {
      const symbol = sources.has(index) ? "source" : "bus";
      const data = { kind: "bus", name, symbol, index, minor: wires.secondary[index] === "1" };
      const at = wires.points[index];
      return { kind: "bus", name, at, buses: [index], node: node(data, at), edges: [] };
    });
    const onSymbols = new Set();
    const marks = symbols.map(({ buses: ends, ...data }) => {
      const own = node(data, data.at);
      const { kind, name, branch } = data;
      const wire = { kind, name, branch, lateral: wires.laterals[branch] };
      onSymbols.add(`${branch} ${ends[1]}`);
      return { ...data, buses: ends, node: own, edges: ends.map((end) => edge(wire, busId(end), own.data.id)) };
    });
    const links = wires.links
      .filter(([branch, , to]) => !onSymbols.has(`${branch} ${to}`))
      .map(([branch, from, to]) => {
        const [kind, name, lateral] = [wires.kinds, wires.names, wires.laterals].map((each) => each[branch]);
        const at = wires.points[from].map((start, axis) => (start + wires.points[to][axis]) / 2);
        const wire = edge({ kind, name, branch, lateral, plain: true }, busId(from), busId(to));
        return { kind, name, at, branch, buses: [from, to], edges: [wire] };
      });
    return { buses, marks, joins: [...links, ...marks], sources: wires.sources.map((bus) => buses[bus]) };
  }

  // `whole` parts come with their edges and buses; of the `bare` ones there is only the symbol.
  function choose(parts, extent, isPicked, stands) {
    if (parts.buses.length <= MOST_BUSES_ALWAYS) return { whole: [...parts.buses, ...parts.joins], bare: [] };
    const [x, y] = [0.1 * extent.w, 0.1 * extent.h];
    const inSight = ({ at }) =>
      at[0] > extent.x1 - x && at[0] < extent.x2 + x && at[1] > extent.y1 - y && at[1] < extent.y2 + y;
    const picked = [...parts.buses.filter(isPicked), ...parts.joins.filter(isPicked)];
    const seen = parts.buses.filter(inSight);
    if (seen.length <= MOST_BUSES_IN_SIGHT) {
      const near = new Set(seen.map((bus) => bus.buses[0]));
      const joins = parts.joins.filter((part) => inSight(part) || part.buses.some((bus) => near.has(bus)));
      return { whole: [...seen, ...joins, ...picked], bare: [] };
    }
    const groups = {};
    for (const mark of parts.marks.filter(inSight)) (groups[stands(mark) ? "standing" : mark.symbol] ??= []).push(mark);
    const few = ([symbol, marks]) => marks.length <= (MOST_LANDMARKS[symbol] ?? MOST_LANDMARKS.other);
    const landmarks = Object.entries(groups).filter(few).flatMap(([, marks]) => marks);
    return { whole: picked, bare: [...parts.sources, ...landmarks], crowded: true };
  }

  // By id, with nodes before edges.
  function elements(parts, { whole, bare }) {
    const nodes = [...whole, ...bare, ...whole.flatMap((part) => part.buses.map((bus) => parts.buses[bus]))];
    const all = [...nodes.map((part) => part.node).filter(Boolean), ...whole.flatMap((part) => part.edges)];
    return new Map(all.map((element) => [element.data.id, element]));
  }

  return { build, choose, elements };
})();
