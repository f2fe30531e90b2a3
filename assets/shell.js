// Arrow keys, Home and End move between the tabs.
document.addEventListener("keydown", (event) => {
  if (event.target.getAttribute("role") !== "tab") return;
  const tabs = [...event.target.parentElement.children];
  const at = tabs.indexOf(event.target);
  const to = { ArrowLeft: at - 1, ArrowRight: at + 1, Home: 0, End: -1 }[event.key];
  if (to === undefined) return;
  event.preventDefault();
  const tab = tabs.at(to % tabs.length);
  tab.focus();
  tab.click();
});

(() => {
  let timer;
  const shell = {
    // A warning or an error stays until it is dismissed.
    fadeGoodNews(className, hidden) {
      clearTimeout(timer);
      if (hidden || !className?.includes("good")) return;
      timer = setTimeout(() => window.dash_clientside.set_props("notice", { hidden: true }), 6000);
    },
  };
  window.dash_clientside = { ...window.dash_clientside, shell };
})();
