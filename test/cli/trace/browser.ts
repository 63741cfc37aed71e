// Opens trace pages in Debian's browsers, which can resolve no host name.
import { existsSync, writeFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import puppeteer from "puppeteer-core";
import { afterAll, test as base, expect } from "vitest";
import { htmlTrace } from "../../../src/observe/trace/html.js";
import { SLOW } from "../../support/tiers.js";
import { freshPath } from "./support.js";

const LAUNCH_OPTIONS = {
  chromium: {
    browser: "chrome",
    pipe: true,
    // Its sandbox cannot start in most containers.
    args: [
      "--no-sandbox",
      "--disable-gpu",
      "--no-proxy-server",
      "--host-resolver-rules=MAP * ~NOTFOUND",
    ],
  },
  "firefox-esr": {
    browser: "firefox",
    extraPrefsFirefox: {
      "network.dns.disabled": true,
      "network.proxy.type": 0,
      "network.trr.mode": 5,
    },
  },
};

/**
 * A browser's first test also starts it, with a new profile, which takes Firefox several seconds.
 */
export const IN_BROWSER = { ...SLOW, timeout: 60_000 };

const DESKTOP = { width: 1200, height: 700 };
export const PHONE = { width: 400, height: 700, hasTouch: true, isMobile: true };

/**
 * Returns a `test` whose `open(trace or path, viewport)` gives a page. It fails on a page's errors.
 */
export function testIn(name) {
  const executablePath = `/usr/bin/${name}`;
  let launching;
  afterAll(async () => (await launching)?.close());
  return base.extend({
    open: async ({ skip }, use) => {
      const lack = `there is no ${executablePath}: install Debian's ${name} package`;
      if (!existsSync(executablePath) && process.env.CI) throw new Error(lack);
      if (!existsSync(executablePath)) {
        console.warn(`Skipped, as ${lack}`);
        skip(lack);
      }
      const browser = await (launching ??= puppeteer.launch({
        executablePath,
        ...LAUNCH_OPTIONS[name],
      }));
      const page = await browser.newPage();
      const errors = [];
      page.on("pageerror", (error) => errors.push(error.message));
      // The console also tells of whatever the page's policy has kept from loading.
      page.on("console", (message) => message.type() === "error" && errors.push(message.text()));
      await use(async (trace, viewport = DESKTOP) => {
        const path = typeof trace === "string" ? trace : freshPath("run.html");
        if (path !== trace) writeFileSync(path, [...htmlTrace(trace)].join(""));
        await page.setViewport(viewport);
        await page.goto(pathToFileURL(path).href);
        return visitorOf(page);
      });
      await page.close();
      expect(errors).toEqual([]);
    },
  });
}

/**
 * What a visitor can see on a page. `across` is a share of the time axis, and `row` counts tracks.
 */
function visitorOf(page) {
  const painted = () =>
    page.evaluate(
      () => new Promise((done) => globalThis.requestAnimationFrame(() => setTimeout(done))),
    );
  const pointAt = (across, row, rowHeight = 24) =>
    page.$eval(
      "#timeline",
      (canvas, across, y) => {
        const { left, top, width } = canvas.getBoundingClientRect();
        return [left + 74 + across * (width - 74), top + y];
      },
      across,
      22 + rowHeight * (row + 0.5),
    );
  const pixelAt = async (id, x, y) => {
    await painted();
    const read = (canvas, x, y) => {
      const { left, top } = canvas.getBoundingClientRect();
      const { data } = canvas.getContext("2d").getImageData(x - left, y - top, 1, 1);
      return `#${[...data.subarray(0, 3)].map((v) => v.toString(16).padStart(2, "0")).join("")}`;
    };
    return page.$eval(`#${id}`, read, x, y);
  };
  return {
    page,
    painted,
    pointAt,
    pixelAt,
    text: (id) =>
      page.$eval(`#${id}`, (node) => (node.checkVisibility() ? node.innerText.trim() : null)),
    /** Reads near the top of a track, which is clear of its labels. */
    async colourAt(across, row) {
      const [x, y] = await pointAt(across, row);
      return pixelAt("timeline", x, y - 9);
    },
    colour: (name) =>
      page.$eval(
        "html",
        (root, name) => globalThis.getComputedStyle(root).getPropertyValue(`--${name}`),
        name,
      ),
    async press(...keys) {
      for (const key of keys) await page.keyboard.press(key);
    },
  };
}
