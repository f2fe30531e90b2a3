// Streams chosen files to the server, with progress. See layouts/uploads.py.
(() => {
  const sending = {};
  const set = (id, props) => window.dash_clientside.set_props(id, props);
  const megabytes = (bytes) => `${Math.ceil(bytes / 1e6).toLocaleString("en")} MB`;

  function say(kind, state, text, fraction = 0) {
    set(`upload-${kind}-status`, { className: `upload ${state}` });
    set(`upload-${kind}-text`, { children: text });
    set(`upload-${kind}-progress`, { value: String(fraction) });
  }

  function send(files, { kind, limit }) {
    if (!files.length) return;
    sending[kind]?.abort();
    set(`upload-${kind}-id`, { data: null });
    const name = files.length === 1 ? files[0].name : `${files.length} files`;
    const size = files.reduce((sum, file) => sum + file.size, 0);
    if (size > Number(limit)) {
      say(kind, "failed", `${name}: ${megabytes(size)} is over the limit of ${megabytes(limit)}`);
      return;
    }
    const form = new FormData();
    for (const file of files) form.append("files", file, file.webkitRelativePath || file.name);
    const request = (sending[kind] = new XMLHttpRequest());
    const fail = () =>
      say(kind, "failed", request.response?.error ?? `${name}: it did not reach the server`);
    request.responseType = "json";
    request.upload.onprogress = ({ loaded, total }) =>
      say(kind, "reading", `${name}: sending ${megabytes(size)}`, loaded / total);
    request.onerror = fail;
    request.onload = () =>
      request.response?.id ? set(`upload-${kind}-id`, { data: request.response.id }) : fail();
    // The working feeder's ids help to tell what a profile's columns are.
    const feeder = window.dash_component_api.getLayout("working-feeder").props.data;
    request.open("POST", `uploads/${kind}?${new URLSearchParams({ feeder })}`);
    say(kind, "reading", `${name}: sending ${megabytes(size)}`);
    request.send(form);
  }

  function fileInput(destination) {
    const input = document.createElement("input");
    input.type = "file";
    input.name = destination.kind;
    input.multiple = destination.kind !== "run";
    input.addEventListener("change", () => {
      send([...input.files], destination);
      input.value = ""; // so that the same file, once mended, can be chosen again
    });
    return input;
  }

  const slots = document.getElementsByClassName("file-slot");
  new MutationObserver(() => {
    for (const slot of slots) if (!slot.firstChild) slot.append(fileInput(slot.dataset));
  }).observe(document.body, { childList: true, subtree: true });

  document.addEventListener("click", ({ target }) => {
    sending[target.id.match(/^upload-(\w+)-dismiss$/)?.[1]]?.abort();
    if (!target.matches(".folder-button")) return;
    const input = fileInput(target.dataset);
    input.webkitdirectory = true;
    input.click();
  });
})();
