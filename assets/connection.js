// Dash forgets a callback whose request fails, and leaves whatever waited for it hanging. So each
// request is kept here until it has its answer, and sent again once the server is back.
(() => {
  const RETRY_MS = 1000;
  const SILENCE_MS = 5000; // after this long with no answer, see whether the server is still there
  const PING_MS = 10000;
  const GATEWAY_DOWN = [502, 503, 504];
  const MOST_FAILURES_WHILE_UP = 3;
  const send = window.fetch.bind(window);
  const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
  let outage = null;

  const serverIsUp = () =>
    send("alive", { cache: "no-store", signal: AbortSignal.timeout(PING_MS) }).then(
      (response) => !GATEWAY_DOWN.includes(response.status),
      () => false,
    );

  async function waitForServer() {
    window.dash_clientside.set_props("connection-lost", { hidden: false });
    do await pause(RETRY_MS);
    while (!(await serverIsUp()));
    window.dash_clientside.set_props("connection-lost", { hidden: true });
    outage = null;
  }

  // A pulled cable gives no error, only silence; but so does a slow callback, which must go on.
  async function attempt(url, options) {
    const request = new AbortController();
    let waiting = true;
    const watch = setInterval(async () => {
      if (!(await serverIsUp()) && waiting) request.abort();
    }, SILENCE_MS);
    try {
      const response = await send(url, { ...options, signal: request.signal });
      if (GATEWAY_DOWN.includes(response.status)) throw new Error(response.statusText);
      await response.clone().arrayBuffer(); // the answer may break off half way
      return response;
    } finally {
      waiting = false;
      clearInterval(watch);
    }
  }

  window.fetch = async (url, options) => {
    if (!String(url).includes("_dash-update-component")) return send(url, options);
    // The server does the work of one id once, however often it is sent (layouts/server).
    const id = crypto.getRandomValues(new Uint32Array(4)).join("-");
    options = { ...options, headers: { ...options.headers, "X-Request-Id": id } };
    for (let failuresWhileUp = 0; ; ) {
      try {
        return await attempt(url, options);
      } catch (error) {
        if (outage || !(await serverIsUp())) await (outage ??= waitForServer());
        else if (++failuresWhileUp === MOST_FAILURES_WHILE_UP) {
          // Such as a proxy that gives up on a slow request. Dash ends a callback that has an answer.
          const set = window.dash_clientside.set_props;
          set("notice-text", { children: "The server gave no answer to that. Please try again." });
          set("notice", { hidden: false, className: "notice bad" });
          return new Response(null, { status: 204 });
        }
      }
    }
  };
})();
