// The sheet of settings by hand (layouts/by_hand).
window.dashAgGridFunctions = {
  ...window.dashAgGridFunctions,
  settingText({ value, data, column }) {
    if (typeof value === "number") return String(+value.toFixed(Math.abs(value) < 2 ? 4 : 1));
    return value ?? (column.getColId() === "all" ? "" : data.blank ?? "");
  },
  // A decimal comma is taken. Any other text stays as typed, and the server says what is wrong.
  typedNumber({ newValue }) {
    const text = String(newValue ?? "").trim().replace("−", "-");
    const plain = /^[+-]?(\d+[.,]?\d*|[.,]\d+)$/.test(text) && !/^[1-9]\d{0,2},\d{3}$/.test(text);
    return plain ? Number(text.replace(",", ".")) : text || null;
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
  function spread(_changes, rows) {
    const result = rows.map((row) => ({ ...row, all: null }));
    rows.forEach((typed, at) => {
      const targets = typed.every ? result.filter((row) => row.kind === typed.kind) : [result[at]];
      for (const field of periodFields(typed)) {
        const value = typed.all ?? (typed.every ? typed[field] : null);
        if (value != null) for (const row of targets) row[field] = row.every ? null : value;
      }
    });
    markModes(result);
    window.dash_clientside.set_props("manual-typed", { data: typedCells(result) });
    return result;
  }

  // From the table itself, since the cell that is still being typed in has told no one yet.
  function readSheet(click) {
    if (!click) return window.dash_clientside.no_update;
    const [api, rows] = [window.dash_ag_grid.getApi("manual-grid"), []];
    api.stopEditing();
    api.forEachNode((row) => rows.push(row.data));
    return { click, typed: typedCells(spread(null, rows)) };
  }

  function startAgain(...values) {
    const { callback_context: context, no_update } = window.dash_clientside;
    const count = Object.values(values.at(-1) ?? {}).flatMap(Object.keys).length;
    const question = `Start again, and lose the ${count === 1 ? "change" : `${count} changes`} that you typed?`;
    const click = context.triggered[0]?.value;
    return click && (!count || confirm(question)) ? { button: context.triggered_id, click } : no_update;
  }

  window.dash_clientside = { ...window.dash_clientside, manual: { spread, readSheet, startAgain } };
})();
