// The sheet of settings by hand (layouts/manual).
window.dashAgGridFunctions = {
  ...window.dashAgGridFunctions,
  settingText: (value) => (typeof value === "number" ? String(+value.toFixed(1)) : value ?? ""),
  flipSwitch({ event, node, data, column, value }) {
    const field = column.getColId();
    const meant = event.type === "click" || ["Enter", " "].includes(event.key);
    if (!meant || data.kind !== "switch" || data.locked || column.isPinned()) return;
    const now = field === "all" ? data.period0 : value;
    node.setDataValue(field, now === "open" ? "closed" : "open");
  },
};

window.dash_clientside = {
  ...window.dash_clientside,
  manual: {
    // A value typed under "Set all day" goes to every period; one beside "Every PV", to every PV.
    spread(changes, rows) {
      const result = rows.map((row) => ({ ...row }));
      for (const { rowId, colId, value } of changes) {
        const typed = result.find((row) => row.id === rowId);
        const fields = colId === "all" ? typed.was.map((_, number) => `period${number}`) : [colId];
        const targets = typed.every ? result.filter((row) => row.kind === typed.kind) : [typed];
        if (value == null && (typed.every || colId === "all")) continue;
        for (const row of targets) {
          for (const field of fields) row[field] = row.every ? null : value;
          row.all = null;
        }
      }
      return result;
    },
  },
};
