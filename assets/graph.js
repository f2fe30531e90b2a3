// Colours, zooms and selects on the feeder's map. The server sends the wires once for each feeder,
// the symbols after each edit, and for a move of the slider only a frame (layouts/network).
(() => {
  const MARGIN_PX = [44, 30];
  const STATES = ["open", "moved", "returned", "overloaded", "out"];
  const NEIGHBOURS = 60; // buses kept in sight around one that was searched for
  const REACH_PX = 8; // of a click on the outline
  const container = () => document.getElementById("feeder-graph");
  const setProps = (id, props) => window.dash_clientside.set_props(id, props);
  const select = (data) => setProps("selected-element", { data });
  let cy, wires, feeder, parts, frame, states, selected, styledZoom, fitted, crowded, outlining, refreshed;
  const view = () => JSON.stringify(cy.extent());
  let drawn = { buses: new Set(), branches: new Set() };
  let marks = [];
  let named = new Set();

  function debounced(action, delayMs) {
    let timer;
    return () => {
      clearTimeout(timer);
      timer = setTimeout(action, delayMs);
    };
  }

  function connect() {
    cy = container()._cyreg.cy;
    // Elements are added here, styled in one pass. Through the component's own property they
    // take several, and these listeners would copy them all back into it.
    cy.off("add remove");
    cy.on("tap", ({ target, position }) =>
      select(target === cy ? busNear(position) : { kind: target.data("kind"), id: target.data("name") }));
    cy.on("mousemove", ({ target, position }) => {
      const name = target === cy ? busNear(position)?.id : target.data("name");
      container().style.cursor = name ? "pointer" : "";
      container().title = name ?? "";
    });
    cy.on("scrollzoom pinchzoom dragpan", () => (fitted = false));
    cy.on("viewport resize", outline);
    cy.on("viewport resize", debounced(() => view() === refreshed || refresh(), 120));
    new ResizeObserver(() => {
      if (!container().clientWidth) return;
      cy.resize();
      if (fitted) fit();
    }).observe(container());
  }

  function distances([x, y]) {
    return wires.points.map((point) => Math.hypot(point[0] - x, point[1] - y));
  }

  // For a click on the outline, which Cytoscape knows nothing of.
  function busNear({ x, y }) {
    if (!crowded) return null;
    const away = distances([x, y]);
    const bus = away.reduce((best, each, at) => (each < away[best] ? at : best), 0);
    return away[bus] * cy.zoom() < REACH_PX ? { kind: "bus", id: wires.buses[bus] } : null;
  }

  // An edit keeps the drawing's size, the user's place in it, and the elements that it left alone.
  function load(newWires, symbols) {
    const moved = String(newWires.size) !== String(wires?.size);
    const kept = new Set(newWires.digest === wires?.digest ? symbols.list.map((each) => JSON.stringify(each)) : []);
    if (newWires.digest !== wires?.digest) {
      cy.elements().remove();
      styledZoom = null;
    }
    for (const old of marks) if (!kept.has(JSON.stringify(old))) cy.getElementById(`${old.kind}:${old.name}`).remove();
    [wires, feeder, marks] = [newWires, symbols.feeder, symbols.list];
    parts = window.graphParts.build(wires, marks);
    if (moved) fit();
  }

  function fit() {
    fitted = true;
    const room = [container().clientWidth, container().clientHeight];
    if (!room[0]) return;
    const zooms = room.map((px, axis) => (px - 2 * MARGIN_PX[axis]) / (wires.size[axis] || 1));
    const zoom = Math.max(0.05, Math.min(...zooms, 3));
    const [x, y] = room.map((px, axis) => (px - zoom * wires.size[axis]) / 2);
    cy.viewport({ zoom, pan: { x, y } });
  }

  // A load is not drawn, so its bus stands for it.
  function isPicked({ kind, name }) {
    if (selected?.bus) return kind === "bus" && name === selected.bus;
    return kind === selected?.kind && name === selected.id;
  }

  function refresh() {
    refreshed = view();
    cy.batch(() => {
      const restyling = Math.abs(Math.log(cy.zoom() / styledZoom)) > 0.12;
      if (restyling) styledZoom = cy.zoom();
      const added = fill(restyling);
      const offset = (restyling ? cy.elements() : added).nodes("[offset]");
      const reach = Math.min(1.1, Math.max(0.4, (styledZoom * wires.spacing) / 26)) / styledZoom;
      offset.positions((node) => {
        const [[x, y], [right, down]] = [node.data("at"), node.data("offset")];
        return { x: x + reach * right, y: y + reach * down };
      });
      nameBuses();
      colour();
    });
    outline();
  }

  // Gives Cytoscape what is worth drawing in full, and takes back the rest.
  function fill(restyling) {
    const stands = ({ branch }) => states.open.has(branch) || states.moved.has(branch) || states.out.has(branch);
    const chosen = window.graphParts.choose(parts, cy.extent(), isPicked, stands);
    const wanted = window.graphParts.elements(parts, chosen);
    const data = [...wanted.values()].map((element) => element.data);
    crowded = chosen.crowded;
    drawn = {
      buses: new Set(data.map((each) => each.index)),
      branches: new Set(data.filter((each) => each.source).map((each) => each.branch)),
    };
    cy.remove(cy.elements().filter((element) => !wanted.delete(element.id())));
    if (restyling) cy.style(window.graphStyle(styledZoom, styledZoom * wires.spacing, wires.colors));
    return cy.add(structuredClone([...wanted.values()]));
  }

  function outline() {
    outlining ??= requestAnimationFrame(() => {
      outlining = null;
      window.graphOutline(document.getElementById("graph-outline"), cy, wires, frame, states, drawn);
    });
  }

  // Labels go to the buses in sight, once they are far enough apart, and never over one another.
  function nameBuses() {
    named = new Set();
    if (crowded || cy.zoom() * wires.spacing < 20) return;
    const boxes = [];
    const scale = window.graphScale();
    const buses = cy.nodes('[kind = "bus"]').toArray();
    // Where names are long, as a utility's are, a label needs more room around it.
    const height = scale * (buses.some((bus) => bus.data("name").length > 8) ? 30 : 8.5);
    for (const bus of [...buses.filter((each) => isPicked(each.data())), ...buses]) {
      const { x, y } = bus.renderedPosition();
      const { name, minor, index } = bus.data();
      const right = x + scale * (3 + 6 * name.length);
      if (minor || frame.voltage[index] === "x" || right < 0 || x > cy.width() || y < 0 || y > cy.height()) continue;
      if (boxes.some((box) => Math.abs(box.y - y) < height && box.x < right && x < box.right)) continue;
      boxes.push({ x, y, right });
      named.add(name);
    }
  }

  function colour() {
    const [off, unbalanced] = [new Set(frame.off), new Set(frame.unbalanced)];
    cy.elements().forEach((element) => {
      const data = element.data();
      const { kind, name, index, branch } = data;
      let classes = "";
      if (kind === "bus") {
        const tint = frame.tints?.[index] ?? "";
        if (tint !== (data.tint ?? "")) element.data("tint", tint);
        classes = `v${frame.voltage[index]}${named.has(name) ? " named" : ""}`;
        if (unbalanced.has(index)) classes += " unbalanced";
      }
      if (kind === "capacitor" && off.has(name)) classes = "off";
      if (branch !== undefined) {
        classes = `f${frame.flow[branch]}`;
        for (const state of STATES) if (states[state].has(branch)) classes += ` ${state}`;
      }
      if (data.plain && data.lateral && !crowded && onScreenPx(element) > 34) classes += " named";
      if (isPicked(data)) classes += " picked";
      if (element.scratch().classes === classes) return;
      element.scratch().classes = classes;
      element.classes(classes);
    });
  }

  function onScreenPx(edge) {
    const [start, end] = [edge.source().position(), edge.target().position()];
    return cy.zoom() * Math.hypot(start.x - end.x, start.y - end.y);
  }

  // Selects an element. Where the buses crowd it comes closer, but keeps the neighbourhood in sight.
  function show(kind, id) {
    const part = [parts.buses, parts.joins].flat().find((each) => each.kind === kind && each.name === id);
    if (part && (!fitted || parts.buses.length > 3 * NEIGHBOURS)) {
      const away = distances(part.at).sort((a, b) => a - b);
      const radius = Math.max(away[Math.min(NEIGHBOURS, away.length - 1)], wires.spacing);
      const zoom = Math.min(cy.width(), cy.height()) / (2 * radius);
      const [x, y] = part.at;
      fitted = false;
      cy.viewport({ zoom, pan: { x: cy.width() / 2 - zoom * x, y: cy.height() / 2 - zoom * y } });
    }
    select({ kind, id });
  }

  const namesIn = (text) => (text ?? "").split(/[,;]/).map((name) => name.trim()).filter(Boolean);

  const graph = {
    offerTakeOut(selection, typed) {
      if (!["line", "transformer"].includes(selection?.kind)) return ["", true];
      const { id } = selection;
      return [namesIn(typed).includes(id) ? `Put ${id} back in service` : `Take ${id} out of service`, false];
    },

    takeOut(_clicks, { id }, typed) {
      const names = namesIn(typed);
      return (names.includes(id) ? names.filter((name) => name !== id) : [...names, id]).join(", ");
    },

    paint(newWires, symbols, newFrame, newSelected) {
      if (!symbols || symbols.wires !== newWires?.digest) return;
      // Until the power flow is solved, an edited feeder keeps its colours and a new one has none.
      const coloured = symbols.feeder === newFrame?.feeder;
      if (coloured) frame = newFrame;
      else if (newWires.digest !== wires?.digest) frame = symbols.blank;
      selected = newSelected;
      states = Object.fromEntries(STATES.map((state) => [state, new Set(frame[state])]));
      if (!cy) connect();
      if (symbols.feeder !== feeder) load(newWires, symbols);
      refresh();
      container().closest(".drawing").toggleAttribute("data-overlaid", Boolean(frame.tints));
      if (coloured) container().dataset.drawn = feeder;
    },

    zoom() {
      const { triggered_id: button } = window.dash_clientside.callback_context;
      if (!cy) return;
      if (button === "zoom-fit") return fit();
      fitted = false;
      const level = cy.zoom() * (button === "zoom-in" ? 1.6 : 1 / 1.6);
      cy.zoom({ level, renderedPosition: { x: cy.width() / 2, y: cy.height() / 2 } });
    },

    goTo(found) {
      if (!found || !cy) return window.dash_clientside.no_update;
      show(...found.match(/^(\w+):(.*)$/s).slice(1));
      return null;
    },
  };
  window.dash_clientside = { ...window.dash_clientside, graph };

  // A row of the tables beside the map leads to its place, at its worst moment.
  window.dashAgGridFunctions = {
    ...window.dashAgGridFunctions,
    goToProblem({ event, data, node }) {
      if (!cy || (event.type !== "click" && !["Enter", " "].includes(event.key))) return;
      node.setSelected(true);
      setProps("time-slider", { value: data.step });
      show(data.kind, data.place);
    },
  };
})();
