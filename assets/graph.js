// Colours, zooms and selects on the feeder graph. The server sends the elements once for each
// feeder; a move of the slider brings only a frame (layouts/network/frames.py).
(() => {
  const MARGIN_PX = 30;
  const STATES = ["open", "moved", "returned", "overloaded"];
  const container = () => document.getElementById("feeder-graph");
  const select = (data) => window.dash_clientside.set_props("selected-element", { data });
  let cy, sheet, frame, selected, styledZoom, fitted;

  function debounced(action, delayMs) {
    let timer;
    return () => {
      clearTimeout(timer);
      timer = setTimeout(action, delayMs);
    };
  }

  function connect() {
    if (cy || !(cy = container()?._cyreg?.cy)) return;
    cy.style(window.graphStyle(1, 0, ["#fff"]));
    cy.on("tap", ({ target }) =>
      select(target === cy ? null : { kind: target.data("kind"), id: target.data("name") }));
    cy.on("mouseover mouseout", "node, edge", ({ type, target }) => {
      container().style.cursor = type === "mouseover" ? "pointer" : "";
      container().title = type === "mouseover" ? target.data("name") : "";
    });
    cy.on("scrollzoom pinchzoom dragpan", () => (fitted = false));
    cy.on("zoom", debounced(() => cy.zoom() !== styledZoom && restyle(), 120));
    // Dash may hand over the elements before or after the frame that colours them.
    cy.on("add remove data", debounced(() => (hangDevices(), colour()), 0));
    new ResizeObserver(debounced(resize, 30)).observe(container());
  }

  function resize() {
    if (!container().clientWidth) return;
    cy.resize();
    if (fitted) fit();
  }

  function fit() {
    fitted = true;
    const [width, height] = sheet.size;
    const room = [container().clientWidth, container().clientHeight];
    if (!room[0]) return;
    const zoom = Math.min(...room.map((px, axis) => (px - 2 * MARGIN_PX) / (sheet.size[axis] || 1)), 3);
    cy.viewport({ zoom, pan: { x: (room[0] - zoom * width) / 2, y: (room[1] - zoom * height) / 2 } });
    if (zoom !== styledZoom) restyle();
  }

  function restyle() {
    if (!sheet) return;
    styledZoom = cy.zoom();
    cy.style(window.graphStyle(styledZoom, styledZoom * sheet.spacing, sheet.colors));
    hangDevices();
  }

  function hangDevices() {
    if (!sheet) return;
    const reach = Math.min(1.2, Math.max(0.4, (cy.zoom() * sheet.spacing) / 26)) / cy.zoom();
    cy.nodes("[offset]").positions((node) => {
      const { x, y } = cy.getElementById(node.data("bus")).position();
      const [right, down] = node.data("offset");
      return { x: x + reach * right, y: y + reach * down };
    });
  }

  function colour() {
    if (!frame || frame.feeder !== sheet?.feeder) return;
    const states = STATES.map((state) => [state, new Set(frame[state])]);
    cy.batch(() =>
      cy.elements().forEach((element) => {
        const { kind, name, index } = element.data();
        let classes = kind === "bus" ? `v${frame.voltage[index]}` : "";
        if (kind === "line") {
          classes = `f${frame.flow[index]}`;
          for (const [state, names] of states) if (names.has(name)) classes += ` ${state}`;
        }
        if (kind === selected?.kind && name === selected.id) classes += " picked";
        if (element.scratch("classes") !== classes) element.scratch("classes", classes).classes(classes);
      }));
    container().dataset.drawn = frame.feeder;
  }

  const graph = {
    paint(newSheet, newFrame, newSelected) {
      connect();
      const before = sheet;
      [sheet, frame, selected] = [newSheet, newFrame, newSelected];
      if (!cy || !sheet) return;
      if (sheet.feeder !== before?.feeder) {
        styledZoom = null;
        // An edit keeps the drawing's size, and the user's place in it.
        if (String(sheet.size) !== String(before?.size) || fitted) fit();
        else restyle();
      }
      colour();
    },

    zoom() {
      const factor = { "zoom-in": 1.6, "zoom-out": 1 / 1.6 }[window.dash_clientside.callback_context.triggered_id];
      if (!factor) return fit();
      fitted = false;
      cy.zoom({ level: factor * cy.zoom(), renderedPosition: { x: cy.width() / 2, y: cy.height() / 2 } });
    },

    // Selects what the search found, and comes closer where the buses crowd.
    goTo(found) {
      if (!found) return window.dash_clientside.no_update;
      const [, kind, id] = found.match(/^(\w+):(.*)$/s);
      const closeUp = 30 / sheet.spacing;
      if (!fitted || cy.zoom() < 0.8 * closeUp) {
        fitted = false;
        cy.zoom(Math.max(cy.zoom(), closeUp));
        restyle();
        cy.center(cy.filter((each) => each.data("kind") === kind && each.data("name") === id));
      }
      select({ kind, id });
      return null;
    },
  };
  window.dash_clientside = { ...window.dash_clientside, graph };
})();
