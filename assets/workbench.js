// The sheet of settings by hand (layouts/manual).
window.dashAgGridFunctions = {
  ...window.dashAgGridFunctions,
  settingText({ value, data, column }) {
    if (typeof value === "number") return String(+value.toFixed(Math.abs(value) < 2 ? 4 : 1));
    return value ?? (column.getColId() === "all" ? "" : data.blank ?? "");
  },
  settingInUse: ({ data }) => !data.used || data.used.includes(true),
  // A cell that holds nothing itself goes on from the first of the cells that it sets.
  nextChoice({ event, api, node, data, column }) {
    const meant = event.type === "click" || ["Enter", " "].includes(event.key);
    if (!meant || !data.choices || column.isPinned()) return;
    let first = data;
    api.forEachNode((row) => first.every && row.data.kind === data.kind && (first = row.data));
    const field = column.getColId();
    const at = data.choices.indexOf(first[field === "all" ? "period0" : field]);
    node.setDataValue(field, data.choices[(at + 1) % data.choices.length]);
  },
};

(() => {
  const periodFields = (row) => row.was.map((_, number) => `period${number}`);

  // As `with_modes_marked` in sheet.py does for a new sheet.
  function markModes(rows) {
    const modes = rows.filter((row) => row.kind === "mode" && !row.every);
    const ofPv = new Map(modes.map((row) => [row.element, [row]]));
    for (const row of rows.filter((each) => each.mode)) {
      const deciding = row.every ? modes : ofPv.get(row.element);
      row.used = periodFields(row).map((field) => deciding.some((each) => each[field] === row.mode));
    }
  }

  // Only these go to the server, and only these are kept over a reload.
  function typedCells(rows) {
    const typed = {};
    for (const row of rows) {
      periodFields(row).forEach((field, number) => {
        if ((row[field] ?? null) !== row.was[number]) (typed[row.id] ??= {})[field] = row[field] ?? null;
      });
    }
    return typed;
  }

  // A value typed under "Set all day" goes to every period; one beside "Every PV", to every PV.
  function spread(changes, rows) {
    const result = rows.map((row) => ({ ...row }));
    for (const { rowId, colId, value } of changes) {
      const typed = result.find((row) => row.id === rowId);
      const fields = colId === "all" ? periodFields(typed) : [colId];
      const targets = typed.every ? result.filter((row) => row.kind === typed.kind) : [typed];
      if (value == null && (typed.every || colId === "all")) continue;
      for (const row of targets) {
        for (const field of fields) row[field] = row.every ? null : value;
        row.all = null;
      }
    }
    markModes(result);
    window.dash_clientside.set_props("manual-typed", { data: typedCells(result) });
    return result;
  }

  window.dash_clientside = { ...window.dash_clientside, manual: { spread } };
})();
