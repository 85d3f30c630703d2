// Functions that run inside the page, so each stands alone.

// inspect describes a visible target, or returns null if there is none yet.
// With the action "point" or "focus" it also readies the target for input.
export function inspect(target, action) {
  const visible = (element) => element?.checkVisibility({ visibilityProperty: true });
  const named = (element) =>
    [element.innerText, element.ariaLabel, element.type === "submit" && element.value]
      .some((name) => name && name.trim().replace(/\s+/g, " ") === target);
  const byName = (selector) => [...document.querySelectorAll(selector)].find((e) => visible(e) && named(e));
  const bySelector = () => {
    try {
      return [...document.querySelectorAll(target)].find(visible);
    } catch {
      return null; // Text need not be a valid selector.
    }
  };

  if (document.readyState !== "complete") return null;
  const pressable = action !== "focus" && byName("button, input[type=submit], a, summary");
  const element = pressable || byName("label")?.control || byName("input, textarea, select") || bySelector();
  if (!element) return null;
  const text = element.matches("input, textarea, select") ? element.value : element.innerText;
  if (!action) return { text };

  if (element.disabled) return null;
  element.scrollIntoView({ block: "center", behavior: "instant" });
  if (action === "focus") {
    element.focus();
    element.select();
    return { text };
  }
  const box = element.getClientRects()[0];
  const [x, y] = [box.x + box.width / 2, box.y + box.height / 2];
  return element.contains(document.elementFromPoint(x, y)) ? { x, y } : null;
}

// Firefox tells its driver nothing of CSP violations.
export function logViolations() {
  addEventListener("securitypolicyviolation", (event) => {
    console.error(`CSP: ${event.effectiveDirective} blocked ${event.blockedURI}`);
  });
}

export async function runAxe() {
  // Preloading would fetch the style sheets again, which a strict CSP forbids.
  const { violations } = await window.axe.run({ preload: false, iframes: false });
  return violations.flatMap((rule) => rule.nodes.map((node) => `${rule.id} at ${node.target}: ${node.failureSummary}`));
}
