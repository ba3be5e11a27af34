// The pages work without this. It changes a form in place, keeps a chosen file, follows runs and fetches charts.
document.documentElement.classList.add("scripted");
const parse = (text) => new DOMParser().parseFromString(text, "text/html");

// Forms. The server draws every state of one; this only saves the reload, and with it the place and the file.
let latest = 0;
let isPointerDown = false;
for (const name of ["pointerdown", "pointerup", "pointercancel"]) {
  document.addEventListener(name, ({ target }) => (isPointerDown = name === "pointerdown" && target.matches("button")));
}

async function redraw(form, button) {
  const data = new FormData(form);
  if (button === undefined) data.set("#change", "");
  else if (button?.name) data.set(button.name, button.value);
  const turn = ++latest;
  form.setAttribute("aria-busy", "true");
  if (button !== undefined) form.dataset.pressed = "yes";
  let response, fresh;
  try {
    const body = form.enctype === "multipart/form-data" ? data : new URLSearchParams(data);
    response = await fetch(form.getAttribute("action"), { method: "POST", body, headers: { Accept: "text/html" } });
    if (response.redirected) return location.assign(response.url);
    const text = await response.text();
    const page = parse(text);
    fresh = page.getElementById("form");
    if (!fresh) {
      const isProblem = response.headers.get("content-type").includes("json");
      return complain(form, isProblem ? JSON.parse(text).detail : page.querySelector("main").textContent);
    }
  } catch {
    return complain(form, "The service did not answer, or the file has changed since it was chosen. Try again.");
  }
  // A click that is under way must find its button still there.
  while (isPointerDown) await new Promise((resume) => setTimeout(resume, 50));
  if (turn !== latest) return;
  if (button === undefined && replaceOutcome(form, fresh)) return;
  replace(form, fresh, data);
  document.querySelectorAll(".answer").forEach((stale) => stale.remove());
  const changed = String(data.get("#change") ?? "");
  if (!data.has("#change")) fresh.querySelector("[role=alert]")?.focus();
  else if (changed) focusAfter(changed);
}

// While someone types an upload's options, only what lies below them changes.
function replaceOutcome(form, fresh) {
  const isTyping = document.activeElement?.matches("input:is([type=text], [type=date])");
  const optionsDiffer = "settled" in fresh.dataset || [form, fresh].some((each) => each.querySelector("[aria-invalid]"));
  if (!isTyping || optionsDiffer || !form.querySelector("#outcome")) return false;
  form.querySelector("#outcome").replaceWith(fresh.querySelector("#outcome"));
  form.removeAttribute("aria-busy");
  return true;
}

function replace(form, fresh, sent) {
  const focused = document.activeElement?.id;
  for (const fold of form.querySelectorAll("details[open][id]")) {
    fresh.querySelector(`#${CSS.escape(fold.id)}`)?.setAttribute("open", "");
  }
  // What was typed while the answer was on its way.
  for (const box of form.querySelectorAll("input[id]:not([type=file], [type=radio]), select[id]")) {
    const twin = fresh.querySelector(`#${CSS.escape(box.id)}`);
    if (twin && box.type === "checkbox") twin.checked = box.checked;
    else if (twin && box.value !== sent.get(box.name)) twin.value = box.value;
  }
  const chooser = form.querySelector("[type=file]");
  if (chooser) fresh.querySelector("[type=file]").replaceWith(chooser);
  const scrolled = form.querySelector("#preview")?.scrollLeft;
  form.replaceWith(fresh);
  fresh.querySelector("#preview")?.scrollTo(scrolled ?? 0, 0);
  if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
}

function focusAfter(change) {
  const [, name, state, value] = change.match(/^([^#]*)#(\w+)=(.*)$/) ?? [];
  const lastRow = state === "rows" && document.getElementById(`${name}.${value.split(",").pop()}`);
  const part = lastRow || document.getElementById(name);
  (part?.querySelector("input:not([type=hidden]), select") ?? part)?.focus();
}

function complain(form, message) {
  form.removeAttribute("aria-busy");
  delete form.dataset.pressed;
  form.querySelector("[role=alert]")?.remove();
  const alert = Object.assign(document.createElement("div"), { className: "refusal", tabIndex: -1, textContent: message });
  alert.setAttribute("role", "alert");
  form.prepend(alert);
  alert.focus();
}

document.addEventListener("submit", (event) => {
  const form = event.target;
  const changes = event.submitter?.name === "#change";
  if (form.getAttribute("id") !== "form" || !(changes || form.enctype === "multipart/form-data")) return;
  event.preventDefault();
  // A second click must not add a row to a form that is out of date, nor store a file twice.
  // One that interrupts a mere preview, as leaving a box starts, goes ahead.
  if (!form.dataset.pressed) redraw(form, event.submitter);
});

document.addEventListener("change", ({ target }) => {
  const isHalfTyped = target.type === "date" && target.value.startsWith("0");
  if (target.closest("[data-changes]") && !isHalfTyped && !target.form.dataset.pressed) redraw(target.form);
});

document.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || !event.target.matches(".find input")) return;
  event.preventDefault();
  event.target.nextElementSibling.click();
});

document.addEventListener("click", async ({ target }) => {
  if (target.matches(".menu")) {
    target.setAttribute("aria-expanded", target.getAttribute("aria-expanded") === "false");
  } else if (target.matches("[data-copy]")) {
    await navigator.clipboard.writeText(document.getElementById(target.dataset.copy).textContent);
    target.textContent = "Copied";
  }
});
document.querySelector(".menu").hidden = false;
document.querySelectorAll("[data-copy]").forEach((button) => (button.hidden = !navigator.clipboard));

// Charts, once they are about to be seen.
const inView = new IntersectionObserver(
  (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => fetchCharts(entry.target)),
  { rootMargin: "400px" },
);

async function fetchCharts(place) {
  inView.unobserve(place);
  const link = place.querySelector("a");
  link.textContent = "Drawing the charts…";
  try {
    place.replaceWith(parse(await (await fetch(place.dataset.charts)).text()).getElementById("charts") ?? place);
  } finally {
    link.textContent = "Show the charts";
  }
}

const watchCharts = () => document.querySelectorAll("[data-charts]").forEach((place) => inView.observe(place));
watchCharts();

// Runs that have not ended.
async function refresh() {
  const shown = document.querySelector("[data-live]");
  if (!shown) return;
  try {
    const response = await fetch(location.href);
    if (response.status >= 400 && response.status < 429) return location.reload();
    const fresh = parse(await response.text()).getElementById(shown.id);
    if (fresh && shown.dataset.live === fresh.dataset.live) {
      // Only the bars have moved. Leaving the rest alone keeps the focus, and a click that is under way.
      const bars = fresh.querySelectorAll(".progress");
      shown.querySelectorAll(".progress").forEach((bar, n) => bar.replaceWith(bars[n]));
    } else if (fresh) {
      const [focused, boxes] = [document.activeElement?.id, shown.querySelectorAll("input[id]")];
      shown.replaceWith(fresh);
      for (const { id, value, checked } of boxes) Object.assign(document.getElementById(id) ?? {}, { value, checked });
      if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
      watchCharts();
    }
  } catch {
    // The service may be restarting, and the run will outlive that.
  }
  setTimeout(refresh, 700);
}
setTimeout(refresh, 300);
