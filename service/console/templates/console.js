// The pages work without this. It keeps a running job's progress fresh, and copies a snippet.
async function refresh() {
  const shown = document.querySelector("[data-live]");
  if (!shown) return;
  try {
    const response = await fetch(location.href);
    if (response.status >= 400 && response.status < 429) return location.reload();
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    const fresh = page.getElementById(shown.id);
    if (fresh && fresh.hasAttribute("data-live") && shown.dataset.live === fresh.dataset.live) {
      // Only the bars have moved. Leaving the rest alone keeps the focus, and a click that is under way.
      const bars = fresh.querySelectorAll(".progress");
      shown.querySelectorAll(".progress").forEach((bar, n) => bar.replaceWith(bars[n]));
    } else if (fresh) {
      shown.replaceWith(fresh);
    }
  } catch {
    // The service may be restarting, and the job will outlive that.
  }
  setTimeout(refresh, 700);
}
setTimeout(refresh, 300);

for (const button of document.querySelectorAll("[data-copy]")) {
  button.hidden = !navigator.clipboard;
  button.addEventListener("click", async () => {
    await navigator.clipboard.writeText(document.getElementById(button.dataset.copy).textContent);
    button.textContent = "Copied";
  });
}
