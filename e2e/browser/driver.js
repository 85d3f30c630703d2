// Drives one browser for the Go tests in e2e/harness: node driver.js KIND PROGRAM
//
// Each input line is {id, name, on, args}, where "on" is a device or a tab. Each
// output line is {id, result} or {id, error}, in the order the commands finish.
import { mkdir, readFile } from "node:fs/promises";
import { dirname } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { inspect, logViolations, runAxe } from "./inpage.js";
import { launch } from "./launch.js";

const patience = 60_000;
const [kind, program] = process.argv.slice(2);
const browser = await launch(kind, program, 2 * patience);

const axeSource = await readFile(new URL(import.meta.resolve("axe-core/axe.min.js")), "utf8");

const things = [null];
const remember = (thing) => things.push(thing) - 1;

// Puppeteer's own waits run inside the page, where a CSP or disabled JavaScript
// can stop them. An attempt throws when the page navigates away under it.
async function poll(what, attempt) {
  let cause = "";
  for (const deadline = Date.now() + patience; Date.now() < deadline; await sleep(25)) {
    const found = await attempt().catch((error) => void (cause = `: ${error.message}`));
    if (found) return found;
  }
  throw new Error(`gave up waiting for ${what}${cause}`);
}

const find = (page, target, action) => poll(`"${target}"`, () => page.evaluate(inspect, target, action));
const navigating = (page, action) => Promise.all([page.waitForNavigation(), action()]).then(() => {});

// Firefox fails this while a navigation is replacing the tab's browsing context.
const activate = (page) => poll("the tab", () => page.bringToFront().then(() => true));

async function pointAt(page, target) {
  await activate(page);
  const { x, y } = await find(page, target, "point");
  return () => page.mouse.click(x, y);
}

async function adopt(page) {
  const tab = { page, errors: [], requests: [] };
  const pages = new Set();
  page.setDefaultTimeout(patience);
  page.on("request", (request) => {
    if (request.url().startsWith("http")) tab.requests.push(request.url());
    if (request.isNavigationRequest()) pages.add(request.url());
  });
  page.on("pageerror", (error) => tab.errors.push(String(error)));
  page.on("console", (message) => {
    const url = message.location().url ?? "";
    const expected = message.text().startsWith("Failed to load") && (pages.has(url) || url.endsWith("/favicon.ico"));
    if (message.type() === "error" && !expected) tab.errors.push(`${message.text()} ${url}`);
  });
  if (kind === "firefox") {
    await page.evaluateOnNewDocument(logViolations);
  } else {
    tab.cdp = await page.createCDPSession();
    // Tests run side by side, and WebAuthn needs the focus.
    await tab.cdp.send("Emulation.setFocusEmulationEnabled", { enabled: true });
    await commands.dark(tab, false);
  }
  return remember(tab);
}

const commands = {
  newDevice: async () => remember(await browser.createBrowserContext()),

  close: (device) => device.close(),
  cookies: (device) => device.cookies(),
  newTab: async (device) => adopt(await device.newPage()),

  goto: async ({ page }, url) => void (await page.goto(url)),
  reload: async ({ page }) => void (await page.reload()),
  async back({ page }) {
    // Firefox reports no navigation for a page that it restores from memory.
    const left = await page.evaluate("history.back(), performance.timeOrigin");
    await poll("the earlier page", () => page.evaluate((l) => performance.timeOrigin !== l && document.readyState === "complete", left));
  },
  click: async ({ page }, target) => navigating(page, await pointAt(page, target)),
  clickInPlace: async ({ page }, target) => (await pointAt(page, target))(),
  async clickToNewTab(tab, target) {
    const device = tab.page.browserContext();
    const before = await device.pages();
    await commands.clickInPlace(tab, target);
    const page = await poll("a new tab", async () => (await device.pages()).find((p) => !before.includes(p)));
    await commands.waitURL({ page }, "http");
    return adopt(page);
  },
  async fill({ page }, target, text) {
    await activate(page);
    const field = await find(page, target, "focus");
    if (field.text) await page.keyboard.press("Backspace");
    // Key by key, Chromium takes two round trips for each character.
    await (kind === "chromium" && text ? page.keyboard.sendCharacter(text) : page.keyboard.type(text));
  },
  submit: ({ page }) => navigating(page, () => page.keyboard.press("Enter")),

  text: async ({ page }, target) => (await find(page, target)).text,
  has: async ({ page }, target) => (await page.evaluate(inspect, target)) !== null,
  waitText: ({ page }, text) => poll("the text", async () => (await page.evaluate(inspect, "body"))?.text.includes(text)),
  waitURL: ({ page }, prefix) =>
    poll("the address", () => page.evaluate((p) => location.href.startsWith(p) && document.readyState === "complete", prefix)),
  evaluate: ({ page }, expression) => page.evaluate(expression),
  errors: (tab) => tab.errors,
  requests: (tab) => tab.requests,
  async axe({ page }) {
    // What the driver evaluates is exempt from the page's CSP.
    if (!(await page.evaluate("'axe' in window"))) await page.evaluate(`${axeSource};undefined`);
    return page.evaluate(runAxe);
  },
  async screenshot({ page }, path) {
    await mkdir(dirname(path), { recursive: true });
    await activate(page);
    await page.screenshot({ path, fullPage: true });
  },

  viewport: ({ page }, width, height) => page.setViewport({ width, height }),
  dark: ({ page }, dark) => page.emulateMediaFeatures([{ name: "prefers-color-scheme", value: dark ? "dark" : "light" }]),
  disableJavaScript: ({ page }) => page.setJavaScriptEnabled(false),

  async addAuthenticator(tab) {
    await tab.cdp.send("WebAuthn.enable");
    tab.authenticator = await tab.cdp.send("WebAuthn.addVirtualAuthenticator", {
      options: { protocol: "ctap2", transport: "internal", hasResidentKey: true, hasUserVerification: true, isUserVerified: true },
    });
  },
  passkeys: async ({ cdp, authenticator }) => (await cdp.send("WebAuthn.getCredentials", authenticator)).credentials.length,
  touched: ({ cdp, authenticator }, enabled) => cdp.send("WebAuthn.setAutomaticPresenceSimulation", { ...authenticator, enabled }),
  verifiesUser: ({ cdp, authenticator }, isUserVerified) => cdp.send("WebAuthn.setUserVerified", { ...authenticator, isUserVerified }),
};

const chromiumOnly = ["dark", "disableJavaScript", "addAuthenticator"];

async function run({ id, name, on, args }) {
  try {
    if (kind !== "chromium" && chromiumOnly.includes(name)) throw new Error("only Chromium can do this");
    return { id, result: (await commands[name](things[on], ...(args ?? []))) ?? null };
  } catch (error) {
    return { id, error: String(error) };
  }
}

for await (const line of createInterface({ input: process.stdin })) {
  run(JSON.parse(line)).then((reply) => console.log(JSON.stringify(reply)));
}
// On exit, Puppeteer kills a browser that has not closed.
await Promise.race([browser.close(), sleep(10_000)]);
process.exit();
