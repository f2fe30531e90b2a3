// Colours, zooms and selects on the feeder graph. The server sends a sheet of elements once for
// each feeder; a move of the slider brings only a frame (layouts/network/frames.py).
(() => {
  const MARGIN_PX = [44, 30];
  const STATES = ["open", "moved", "returned", "overloaded"];
  const MANY_ELEMENTS = 2000;
  const container = () => document.getElementById("feeder-graph");
  const select = (data) => window.dash_clientside.set_props("selected-element", { data });
  let cy, sheet, frame, selected, styledZoom, fitted;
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
    cy.on("tap", ({ target }) =>
      select(target === cy ? null : { kind: target.data("kind"), id: target.data("name") }));
    cy.on("mouseover mouseout", "node, edge", ({ type, target }) => {
      container().style.cursor = type === "mouseover" ? "pointer" : "";
      container().title = type === "mouseover" ? target.data("name") : "";
    });
    cy.on("scrollzoom pinchzoom dragpan", () => (fitted = false));
    cy.on("viewport resize", debounced(refresh, 120));
    new ResizeObserver(() => {
      if (!container().clientWidth) return;
      cy.resize();
      if (fitted) fit();
    }).observe(container());
  }

  function load(newSheet) {
    // An edit keeps the drawing's size, and the user's place in it.
    const moved = String(newSheet.size) !== String(sheet?.size);
    sheet = newSheet;
    styledZoom = null;
    cy.renderer().textureOnViewport = sheet.elements.length > MANY_ELEMENTS;
    cy.elements().remove();
    if (moved) fit();
    cy.add(structuredClone(sheet.elements));
    container().dataset.drawn = sheet.feeder;
  }

  function fit() {
    fitted = true;
    const room = [container().clientWidth, container().clientHeight];
    if (!room[0]) return;
    const zooms = room.map((px, axis) => (px - 2 * MARGIN_PX[axis]) / (sheet.size[axis] || 1));
    const zoom = Math.max(0.05, Math.min(...zooms, 3));
    const [x, y] = room.map((px, axis) => (px - zoom * sheet.size[axis]) / 2);
    cy.viewport({ zoom, pan: { x, y } });
  }

  function refresh() {
    cy.batch(() => {
      if (Math.abs(Math.log(cy.zoom() / styledZoom)) > 0.12) restyle();
      nameBuses();
      colour();
    });
  }

  function restyle() {
    styledZoom = cy.zoom();
    const spacingPx = styledZoom * sheet.spacing;
    cy.style(window.graphStyle(styledZoom, spacingPx, sheet.colors));
    const reach = Math.min(1.1, Math.max(0.4, spacingPx / 26)) / styledZoom;
    cy.nodes("[offset]").positions((node) => {
      const { x, y } = cy.getElementById(node.data("bus")).position();
      const [right, down] = node.data("offset");
      return { x: x + reach * right, y: y + reach * down };
    });
  }

  // Labels go to the buses in sight, once they are far enough apart, and never over one another.
  function nameBuses() {
    named = new Set();
    if (cy.zoom() * sheet.spacing < 20) return;
    const boxes = [];
    const scale = window.graphScale();
    cy.nodes('[kind = "bus"]').forEach((bus) => {
      const { x, y } = bus.renderedPosition();
      const right = x + scale * (3 + 6 * bus.data("name").length);
      if (right < 0 || x > cy.width() || y < 0 || y > cy.height()) return;
      const covers = (box) => Math.abs(box.y - y) < 8.5 * scale && box.x < right && x < box.right;
      if (boxes.some(covers)) return;
      boxes.push({ x, y, right });
      named.add(bus.data("name"));
    });
  }

  function colour() {
    const states = STATES.map((state) => [state, new Set(frame[state])]);
    cy.elements().forEach((element) => {
      const { kind, name, index } = element.data();
      let classes = "";
      if (kind === "bus") classes = `v${frame.voltage[index]}${named.has(name) ? " named" : ""}`;
      if (kind === "line") {
        classes = `f${frame.flow[index]}`;
        for (const [state, names] of states) if (names.has(name)) classes += ` ${state}`;
      }
      if (kind === selected?.kind && name === selected.id) classes += " picked";
      if (element.scratch().classes === classes) return;
      element.scratch().classes = classes;
      element.classes(classes);
    });
  }

  const graph = {
    paint(newSheet, newFrame, newSelected) {
      if (!newSheet || newSheet.feeder !== newFrame?.feeder) return;
      [frame, selected] = [newFrame, newSelected];
      if (!cy) connect();
      cy.batch(() => {
        if (newSheet.feeder !== sheet?.feeder) load(newSheet);
        refresh();
      });
    },

    zoom() {
      const { triggered_id: button } = window.dash_clientside.callback_context;
      if (!cy) return;
      if (button === "zoom-fit") return fit();
      fitted = false;
      const level = cy.zoom() * (button === "zoom-in" ? 1.6 : 1 / 1.6);
      cy.zoom({ level, renderedPosition: { x: cy.width() / 2, y: cy.height() / 2 } });
    },

    // Selects what the search found, and comes closer where the buses crowd.
    goTo(found) {
      if (!found || !cy) return window.dash_clientside.no_update;
      const [, kind, id] = found.match(/^(\w+):(.*)$/s);
      const closeUp = 24 / sheet.spacing;
      if (!fitted || cy.zoom() < 0.8 * closeUp) {
        const parts = cy.filter((each) => each.data("kind") === kind && each.data("name") === id);
        const anchor = cy.getElementById(parts.data("bus") ?? parts.nodes().id() ?? parts.data("source"));
        const { x, y } = anchor.position();
        const zoom = Math.max(cy.zoom(), closeUp);
        fitted = false;
        cy.viewport({ zoom, pan: { x: cy.width() / 2 - zoom * x, y: cy.height() / 2 - zoom * y } });
      }
      select({ kind, id });
      return null;
    },
  };
  window.dash_clientside = { ...window.dash_clientside, graph };
})();
