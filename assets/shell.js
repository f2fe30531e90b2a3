// Arrow keys, Home and End move between the tabs.
document.addEventListener("keydown", (event) => {
  if (event.target.getAttribute("role") !== "tab") return;
  const tabs = [...event.target.parentElement.querySelectorAll("[data-on]")];
  const at = tabs.indexOf(event.target);
  const to = { ArrowLeft: at - 1, ArrowRight: at + 1, Home: 0, End: -1 }[event.key];
  if (to === undefined) return;
  event.preventDefault();
  const tab = tabs.at(to % tabs.length);
  tab.focus();
  tab.click();
});

(() => {
  const FIRST_VIEW = "network";
  const set = (id, props) => window.dash_clientside.set_props(id, props);
  const held = (id) => window.dash_component_api.getLayout(id).props.data;
  // From the stores themselves: a callback's arguments may be out of date after a second Back.
  const onShow = () => ({ link: held("url"), view: held("current-view"), study: held("shown-study") });
  let fading, writing, written;

  // A complaint is about what was just tried, so it goes when the user changes or tries something.
  function dropComplaint() {
    const notice = document.getElementById("notice");
    if (notice?.matches(".bad:not([hidden])")) set("notice", { hidden: true });
  }
  document.addEventListener("input", dropComplaint, true);
  document.addEventListener(
    "click",
    ({ target }) => target.closest("button, [role=option], [role=row]") && dropComplaint(),
    true,
  );

  // An address reads ?run=…&cell=…&day=…&study=…#view. See layouts/links.py.
  function readAddress() {
    const query = new URLSearchParams(location.search);
    const study = query.get("study");
    query.delete("study");
    const view = location.hash.slice(1);
    const known = document.getElementById(`tab-${view}`);
    return { link: query.size ? `?${query}` : "", view: known ? view : FIRST_VIEW, study };
  }

  function addressOf({ link, view, study }) {
    const query = new URLSearchParams(link);
    if (view === "study" && study) query.set("study", study);
    return (query.size ? `?${query}` : "") + (view === FIRST_VIEW ? "" : `#${view}`);
  }

  window.addEventListener("popstate", () => {
    const { link, view, study } = readAddress();
    const shown = onShow();
    dropComplaint();
    if (link !== shown.link) set("url", { data: link });
    if (view !== shown.view) set("current-view", { data: view });
    if (study && study !== shown.study) set("shown-study", { data: study });
  });

  document.addEventListener("click", ({ target }) => {
    const { openDay, openView } = target.closest("[data-open-day], [data-open-view]")?.dataset ?? {};
    if (openView) set("current-view", { data: openView });
    if (!openDay) return;
    const query = new URLSearchParams(held("url"));
    query.set("day", openDay);
    set("url", { data: `?${query}` });
  });

  // A sheet that lies over the views closes on Escape, or on a click elsewhere.
  const closeSheets = (kept) =>
    document.querySelectorAll(".asides details[open]").forEach((fold) => {
      if (!fold.contains(kept)) fold.open = false;
    });
  document.addEventListener("pointerdown", ({ target }) => closeSheets(target));
  document.addEventListener("keydown", ({ key }) => key === "Escape" && closeSheets(null));

  // A dialog takes the focus, keeps it, closes on Escape, and then gives the focus back.
  const FOCUSABLE = "button:enabled, input:enabled, a[href], [tabindex='0']";
  const openDialog = () => [...document.querySelectorAll("[role=dialog][aria-modal]")].find((each) => !each.closest("[hidden]"));
  const stopsOf = (dialog) => [...dialog.querySelectorAll(FOCUSABLE)].filter((each) => each.offsetParent && each.tabIndex >= 0);
  let focusBefore;
  new MutationObserver(() => {
    const dialog = openDialog();
    if (dialog && !focusBefore) {
      focusBefore = document.activeElement;
      stopsOf(dialog)[0]?.focus();
    } else if (!dialog && focusBefore) {
      focusBefore.focus();
      focusBefore = null;
    }
  }).observe(document.documentElement, { attributeFilter: ["hidden"], subtree: true });
  document.addEventListener(
    "keydown",
    (event) => {
      const dialog = openDialog();
      if (!dialog || document.querySelector(".dash-dropdown-content")) return; // an open menu comes first
      if (event.key === "Escape") dialog.querySelector("[id$='-cancel']").click();
      if (event.key !== "Tab") return;
      const stops = event.shiftKey ? stopsOf(dialog).reverse() : stopsOf(dialog);
      if (dialog.contains(document.activeElement) && document.activeElement !== stops.at(-1)) return;
      event.preventDefault();
      stops[0].focus();
    },
    true,
  );

  const triggered = (id) => window.dash_clientside.callback_context.triggered.some(({ prop_id }) => prop_id.startsWith(`${id}.`));
  const homeOf = (question) => (question === "study" ? "study" : FIRST_VIEW);

  const shell = {
    pickQuestion(picked, question) {
      if (!triggered("question-choice") || picked === question) return question;
      set("current-question", { data: picked });
      set("current-view", { data: homeOf(picked) });
      return window.dash_clientside.no_update;
    },
    // Marks the parts that are for this question. A tab of another question leads to that one.
    showQuestion(question, view, link, objective) {
      document.body.dataset.question = question;
      const words = [question];
      if (question === "study" && link?.includes("cell=")) words.push("cell");
      if (objective === "hosting" && ["plan", "study"].includes(question)) words.push("room");
      for (const part of document.querySelectorAll("[data-for]"))
        part.toggleAttribute("data-on", part.dataset.for.split(" ").some((word) => words.includes(word)));
      const tab = document.getElementById(`tab-${view}`);
      if (!tab || tab.hasAttribute("data-on")) return;
      if (triggered("current-view")) set("current-question", { data: tab.dataset.for.split(" ")[0] });
      else set("current-view", { data: homeOf(question) });
    },
    // Dash takes milliseconds for each property that it sets, so the frame is changed directly.
    // Only the view that opens and the one that closes are told.
    showView(view) {
      return [...document.querySelectorAll(".tabs [role=tab]")].map((tab) => {
        const { openView, manual } = tab.dataset;
        const [open, wasOpen] = [openView === view, tab.getAttribute("aria-selected") === "true"];
        tab.setAttribute("aria-selected", open);
        tab.tabIndex = open ? 0 : -1;
        document.getElementById(`view-${openView}`).hidden = !open;
        if (open) document.getElementById("manual-link").href = manual;
        return open === wasOpen ? window.dash_clientside.no_update : open;
      });
    },
    readAddress() {
      const { link, view, study } = readAddress();
      return [link, view, study ?? window.dash_clientside.no_update];
    },
    // One action may change the run and the view in turn, and is still one step for Back.
    writeAddress(link) {
      if (link == null) return;
      const isFirst = !written;
      written = true;
      clearTimeout(writing);
      writing = setTimeout(() => {
        const address = addressOf(onShow());
        if (address === addressOf(readAddress())) return;
        history[isFirst ? "replaceState" : "pushState"](null, "", location.pathname + address);
      });
    },
    // Back must not return to a link that leads nowhere, which would send it forward again.
    forgetDeadLink(link) {
      if (!link) return window.dash_clientside.no_update;
      history.replaceState(null, "", location.pathname + location.hash);
      set("url", { data: "" });
    },
    fadeGoodNews(className, hidden) {
      clearTimeout(fading);
      if (hidden || !className?.includes("good")) return;
      fading = setTimeout(() => set("notice", { hidden: true }), 6000);
    },
  };
  window.dash_clientside = { ...window.dash_clientside, shell };
})();
