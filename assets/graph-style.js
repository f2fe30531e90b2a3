// The graph's Cytoscape stylesheet. Sizes are in screen pixels, so symbols stay the same size
// at any zoom, and shrink only where the buses crowd. The legend's marks are in network.css.
window.graphScale = () => parseFloat(getComputedStyle(document.documentElement).fontSize) / 16;

window.graphColors = { INK: "#1b2533", LINE: "#8f9aa8", LATERAL: "#bcc5d0", FAINT: "#e9edf2", MOVED: "#c0268c", LIMIT: "#d55e00", OUT: "#d11a2a", DARK: "#39424e" };

window.graphStyle = (zoom, spacingPx, voltageColors) => {
  const { INK, LINE, LATERAL, FAINT, MOVED, LIMIT, OUT, DARK } = window.graphColors;
  const font = { "font-family": getComputedStyle(document.body).fontFamily, color: "#5b6778" };
  const rem = window.graphScale();
  const room = (least) => Math.min(1, Math.max(least, spacingPx / 36));
  const px = (size, least = 1) => (size * rem * room(least)) / zoom;
  const sized = (size, least) => ({ width: px(size, least), height: px(size, least) });
  const label = { label: "data(name)" };
  const symbol = (name, size, least) => [
    `node[symbol = "${name}"]`,
    {
      ...sized(size, least),
      shape: "rectangle",
      "background-image": `assets/symbols/${name}.svg`,
      "background-fit": "contain",
      "background-opacity": 0,
      "border-width": 0,
      "z-index": 4,
    },
  ];
  const halo = (color, size) => ({
    "underlay-color": color,
    "underlay-opacity": 0.28,
    "underlay-padding": px(size),
    "underlay-shape": "ellipse",
  });
  const outside = `node.v0, node.v${voltageColors.length - 1}`;
  const rules = [
    ["core", { "active-bg-opacity": 0 }],
    ["node", {
      ...sized(10, 0.4),
      "background-color": "#fff",
      "border-color": "#66727f",
      "border-width": spacingPx < 10 ? 0 : px(0.8),
      "overlay-opacity": 0,
      "z-index": 1,
      ...font,
      "font-size": px(10),
      "text-halign": "right",
      "text-valign": "top",
      "text-margin-x": px(-0.5),
      "text-margin-y": px(2.5),
    }],
    ["node[?minor]", sized(7, 0.4)],
    ["node.named", label],
    ["edge", { width: px(1.5, 0.6), "line-color": LINE, "curve-style": "haystack", "haystack-radius": 0, "overlay-opacity": 0 }],
    ["edge[?lateral]", { "line-color": LATERAL }],
    ["edge.named", {
      ...font,
      label: "data(lateral)",
      "font-size": px(9),
      "font-style": "italic",
      "text-background-color": "#fff",
      "text-background-opacity": 1,
      "text-background-padding": px(1),
    }],
    ...voltageColors.map((color, level) => [`node.v${level}`, { "background-color": color }]),
    [outside, { ...sized(14, 0.4), shape: "diamond", "z-index": 2 }],
    ["node[?tint]", { ...sized(12, 0.5), "background-color": "data(tint)", "z-index": 2 }],
    ["node.vd", { "background-color": DARK, "border-color": DARK }],
    ["node.unbalanced", halo(LIMIT, 5)],
    ...Array.from({ length: 8 }, (_, level) => [`edge.f${level}`, { width: px(1 + 0.75 * level, 0.6) }]),
    symbol("source", 20, 0.9),
    symbol("regulator", 17, 0.8),
    symbol("transformer", 14, 0.6),
    ...["solar", "wind", "hydro", "biomass", "storage", "generator"].map((kind) => symbol(kind, 17, 0.55)),
    symbol("capacitor", 16, 0.7),
    ['node[symbol = "switch"]', {
      ...sized(9, 0.6),
      shape: "rectangle",
      "background-color": INK,
      "border-color": INK,
      "border-width": px(1.6, 0.6),
      "z-index": 5,
    }],
    ['node[symbol = "source"]', { "z-index": 8 }],
    ['node[symbol = "regulator"]', { "z-index": 6 }],
    ["node[?common]", { ...sized(4, 0.6), "background-color": "#566273", "border-color": "#566273" }],
    ["node[?common].open", { ...sized(9, 0.6), "border-color": INK }],
    ["edge.open", { width: px(1.25), "curve-style": "straight", "line-style": "dashed", "line-dash-pattern": [px(4), px(4)] }],
    ["edge.moved", { "line-color": MOVED }],
    ["node.moved", { ...sized(11, 1), ...halo(MOVED, 5), "background-color": MOVED, "border-color": MOVED, "z-index": 6 }],
    ["node.returned", { ...sized(9, 1), ...halo(MOVED, 4), "z-index": 6 }],
    ['node[symbol = "switch"].open', { "background-color": "#fff" }],
    ["edge.overloaded", { "line-color": LIMIT, ...halo(LIMIT, 5) }],
    ["edge.fd", { width: px(2), "line-color": DARK, ...halo(DARK, 4) }],
    ["edge.out", { width: px(3), "line-color": OUT, "curve-style": "straight", "line-style": "dotted" }],
    ["node.out", halo(OUT, 5)],
    ["node.off", { opacity: 0.35 }],
    ["node.vx, node.fx", { opacity: 0.2 }],
    ["edge.fx", { width: px(1), "line-color": FAINT, label: "" }],
    [".picked", { ...halo("#0068a3", 7), "z-index": 9 }],
    ["node.picked", {
      ...label,
      color: INK,
      opacity: 1,
      "font-weight": "bold",
      "font-size": px(12),
      "text-outline-color": "#fff",
      "text-outline-width": px(2),
    }],
  ];
  return rules.map(([selector, style]) => ({ selector, style }));
};
