// Starts a headless browser that can reach nothing but loopback.
import { once } from "node:events";
import { createServer } from "node:net";
import puppeteer from "puppeteer-core";

// Both browsers go round a proxy for loopback and *.localhost, so one that
// hangs up stops everything else, their own background traffic included.
async function deadProxyPort() {
  const proxy = createServer((socket) => socket.destroy()).listen(0, "127.0.0.1");
  await once(proxy, "listening");
  return proxy.address().port;
}

const chromium = (proxyPort) => ({
  browser: "chrome",
  pipe: true,
  args: [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    `--proxy-server=127.0.0.1:${proxyPort}`,
    "--host-resolver-rules=MAP localhost 127.0.0.1, MAP *.localhost 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.*",
    // Chromium will not start as root with its sandbox on.
    ...(process.getuid?.() === 0 ? ["--no-sandbox"] : []),
  ],
});

const firefox = (proxyPort) => ({
  browser: "firefox",
  extraPrefsFirefox: {
    "network.proxy.type": 1,
    "network.proxy.http": "127.0.0.1",
    "network.proxy.http_port": proxyPort,
    "network.proxy.ssl": "127.0.0.1",
    "network.proxy.ssl_port": proxyPort,
    "network.proxy.allow_bypass": false,
    "network.proxy.failover_direct": false,
    "network.captive-portal-service.enabled": false,
    "network.connectivity-service.enabled": false,
    "network.dns.disableIPv6": true,
    "network.dns.disablePrefetch": true,
    "network.dns.native_https_query": false,
    "network.http.http3.enable": false,
    "network.trr.mode": 5,
    "app.normandy.enabled": false,
    "browser.region.network.url": "",
    "dom.push.connection.enabled": false,
    "media.gmp-manager.updateEnabled": false,
    "layout.css.prefers-color-scheme.content-override": 1, // light
  },
});

export async function launch(kind, executablePath, timeout) {
  return puppeteer.launch({
    executablePath,
    timeout,
    headless: true,
    acceptInsecureCerts: true,
    defaultViewport: { width: 1280, height: 800 },
    ...{ chromium, firefox }[kind](await deadProxyPort()),
  });
}
