/** The browser sends this header when it asks again by itself. */
export const REFRESH_HEADER = "dbwitness-refresh";

/**
 * Keeps a view current. A reload would lose the keyboard's place and what was typed into the form, so this swaps only
 * the view, and only if it has changed. All else works without it.
 */
export const REFRESH_SCRIPT = `
const part = (id, page = document) => page.getElementById(id);
let lastView = part("view").innerHTML;

async function refresh() {
  const options = { headers: { "${REFRESH_HEADER}": "1" }, signal: AbortSignal.timeout(20000) };
  const page = new DOMParser().parseFromString(await (await fetch(location.href, options)).text(), "text/html");
  const view = part("view", page);
  part("read").textContent = part("read", page).textContent;
  if (view.innerHTML === lastView) return;
  lastView = view.innerHTML;
  const focused = part("view").contains(document.activeElement) && document.activeElement.getAttribute("href");
  part("view").replaceChildren(...view.childNodes);
  const links = [...part("view").querySelectorAll("a")];
  links.find((link) => link.getAttribute("href") === focused)?.focus({ preventScroll: true });
}

async function keepCurrent() {
  if (!document.hidden) part("stale").hidden = await refresh().then(() => true, () => false);
}

document.addEventListener("visibilitychange", keepCurrent);
(function later() { setTimeout(() => keepCurrent().then(later), 5000); })();
`;
