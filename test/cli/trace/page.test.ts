// The page, in headless Chromium.
import { readFileSync } from "node:fs";
import { describe, expect } from "vitest";
import { folderWith, nicmpi, program } from "../../support/command.js";
import { IN_BROWSER, PHONE, testIn } from "./browser.js";
import { lateTrace } from "./made-traces.js";
import { HOSTILE } from "./support.js";

const test = testIn("chromium");

const named = (name, role = "button") => `::-p-aria([name="${name}"][role="${role}"])`;
const scrollOf = (page) => page.evaluate(() => globalThis.scrollY);
const hasScrolled = (page) => page.waitForFunction(() => globalThis.scrollY > 0);

describe("the page", IN_BROWSER, () => {
  test("names the late rank, the call sites and the heaviest pairs", async ({ open }) => {
    const { text } = await open(lateTrace());
    const words = await Promise.all(["finding", "ranks", "calls", "pairs", "omissions"].map(text));
    expect(words.map((each) => each.replace(/\s+/g, " "))).toEqual([
      "Rank 1 is late. 2 ranks lost up to 50 ms each (100 ms in all) waiting for it, most of all in " +
        "barrier at main.ts:7. It was computing before its barrier at main.ts:7.",
      "1 80 ms 20 ms 0 30 ms 70 ms 2 30 ms 70 ms",
      "barrier at main.ts:7 3 130 ms 43.3 ms barrier at main.ts:9 3 30 ms 10 ms",
      "ranks 0 and 2: 4 KiB ranks 1 and 2: 3.5 KiB ranks 0 and 1: 3 KiB",
      "Some.",
    ]);
    expect(await text("legend")).toContain("agent's or collective's message");
  });

  test.for(["light", "dark"])(
    "draws neighbouring calls apart, in the %s theme",
    async (value, { open }) => {
      const { page, colour, colourAt } = await open(lateTrace());
      await page.emulateMediaFeatures([{ name: "prefers-color-scheme", value }]);
      const seen = [
        await colourAt(0.15, 0),
        await colourAt(0.5, 0),
        await colourAt(0.5, 1),
        await colourAt(0.8, 0),
      ];
      expect(seen).toEqual(
        await Promise.all(["computing", "collective", "late", "edge"].map(colour)),
      );
      expect(await colour("paper")).toBe(value === "dark" ? "#1a1f27" : "#ffffff");
    },
  );

  test("describes what the mouse is over, and zooms and pans", async ({ open }) => {
    const { page, text, pointAt, press } = await open(lateTrace());
    const hover = async (...place) => (
      await page.mouse.move(...(await pointAt(...place))),
      text("tooltip")
    );
    expect(await hover(0.5, 0)).toBe("barrier (nic) on rank 0\nmain.ts:7\n60 ms, from 20 ms");
    expect(await hover(0.5, 1)).toBe("rank 1 computing\n70 ms, from 0\nuntil barrier at main.ts:7");
    expect(await hover(0.1, 2)).toContain(
      "message from rank 0 to rank 2\n10 ms, from 0\ntag 4, 9 B",
    );
    await hover(0, 0);
    await page.keyboard.down("Control");
    await page.mouse.wheel({ deltaY: -150 });
    await page.keyboard.up("Control");
    await expect.poll(() => text("range")).toBe("0 to 50.0 ms");
    await hover(0.8, 0);
    await page.mouse.down();
    await hover(0.4, 0);
    await page.mouse.up();
    expect([await text("range"), await text("panel")]).toEqual(["20.0 ms to 70.0 ms", null]);
    await press("0", "+");
    expect(await text("range")).toBe("25.0 ms to 75.0 ms");
  });

  test("keeps a clicked call's details to copy, and highlights its agent's work", async ({
    open,
  }) => {
    const { page, text, pointAt, colour, colourAt } = await open(lateTrace());
    await page.mouse.click(...(await pointAt(0.5, 0)));
    await page.mouse.move(0, 0);
    const details =
      "barrier (nic) on rank 0\nmain.ts:7\n60 ms, from 20 ms\nwaited 50 ms for rank 1\n" +
      "agents' work: 6 ms in 1 span\n1 arrow";
    expect(await text("details")).toBe(details);
    expect(await colourAt(0.76, 3)).toBe(await colour("agent"));
    expect(await colourAt(0.86, 3)).not.toBe(await colour("agent"));

    await page.click(named("Copy"));
    await expect.poll(() => text("copy")).toBe("Copied");
    await page.$eval("body", (body) => body.append(body.ownerDocument.createElement("textarea")));
    await page.focus("textarea");
    await page.keyboard.press("v", { commands: ["Paste"] });
    expect(await page.$eval("textarea", ({ value }) => value)).toBe(details);
    await page.click(named("Close the details"));
    expect(await text("panel")).toBeNull();
  });

  test("leads from a call site to each of its calls", async ({ open }) => {
    const { page, text, press } = await open(lateTrace());
    await page.click(`#calls ${named("barrier at main.ts:7")}`);
    expect(await text("details")).toMatch(/on rank 0\nmain.ts:7\n.*call 1 of 3 from this site$/s);
    await page.click(named("Next call"));
    expect(await text("details")).toMatch(/on rank 2\nmain.ts:7\n.*call 2 of 3/s);
    await page.focus("#timeline");
    await press("n", "Enter");
    expect(await text("range")).toBe("67.5 ms to 82.5 ms");
  });

  test("tells a matrix's cells apart at 32 ranks, by colour and by keyboard", async ({ open }) => {
    const trace = lateTrace(32);
    const run = (from, firstTo, lastTo, bytes) => ({
      kind: "messages",
      from,
      firstTo,
      lastTo,
      count: 1,
      bytes,
    });
    trace.traffic = [...Array(32).keys()].map((from) => run(from, 0, 31, 10_240));
    trace.traffic.push(run(0, 1, 1, 1024), run(0, 2, 2, 2048));
    const { page, text, press, pixelAt } = await open(trace);
    await page.focus("#matrix");
    const { x, y, width } = await (await page.$("#matrix")).boundingBox();
    const cell = Math.floor((width - 46) / 32);
    const colourOf = (to) => pixelAt("matrix", x + 46 + (to + 0.5) * cell, y + 30 + cell / 2);
    const colours = [await colourOf(0), await colourOf(1), await colourOf(2)];
    expect([colours[0], new Set(colours).size, colours[2]]).toEqual(["#fae8a0", 3, "#4828a0"]);
    expect(await text("heaviest")).toMatch(/0 and 2: 22 KiB\n.*0 and 1: 21 KiB\n.*491 more pairs/s);
    await press("ArrowRight", "ArrowRight");
    expect(await text("cell")).toBe("rank 0 to rank 1: 11 KiB in 2 transfers");
    await page.select("#traffic-kind", "one-sided");
    expect([await text("traffic-total"), await text("heaviest")]).toEqual(["None.", null]);
  });

  test("scrolls with the wheel at 32 ranks", async ({ open }) => {
    const { page, text, pointAt } = await open(lateTrace(32));
    await page.mouse.move(...(await pointAt(0.5, 5)));
    await page.mouse.wheel({ deltaY: 200 });
    await hasScrolled(page);
    expect(await text("range")).toBe("0 to 100 ms");
  });

  test.for([32, 76])(
    "keeps the keyboard's selection on the screen at %i ranks",
    async (ranks, { open }) => {
      const { page, text, press, painted } = await open(lateTrace(ranks));
      // The mouse finds the selected track just above the panel, and then at the top of the window.
      const trackAt = async (y) => (await painted(), await page.mouse.move(50, y), text("tooltip"));
      await page.focus("#timeline");
      await press(...Array(ranks).fill("ArrowDown"));
      const { y } = await (await page.$("#panel")).boundingBox();
      expect(await trackAt(y - 5)).toMatch(new RegExp(`^rank ${ranks - 1},`));
      await press(...Array(ranks).fill("ArrowUp"));
      expect(await trackAt(22 + 5)).toMatch(/^rank 0,/);
    },
  );

  test("answers a tap, a pinch, a drag and a scroll by touch", async ({ open }) => {
    const { page, text, pointAt, painted } = await open(lateTrace(32), PHONE);
    const session = await page.createCDPSession();
    /** Each finger goes from its first point to its second. */
    async function swipe(...fingers) {
      for (let step = 0; step <= 10; step++) {
        const at = (from, to) => from + ((to - from) * step) / 10;
        const touchPoints = fingers.map(([a, b], id) => ({
          id,
          x: at(a[0], b[0]),
          y: at(a[1], b[1]),
        }));
        await session.send("Input.dispatchTouchEvent", {
          type: step === 0 ? "touchStart" : "touchMove",
          touchPoints,
        });
      }
      await session.send("Input.dispatchTouchEvent", { type: "touchEnd", touchPoints: [] });
      await painted();
    }
    const at = (across, row = 5) => pointAt(across, row, 21);
    const range = async () => (await text("range")).split(" to ").map(parseFloat);

    await page.touchscreen.tap(...(await at(0.5)));
    expect(await text("details")).toMatch(/^barrier \(nic\) on rank 5\nmain.ts:7/);
    await swipe([await at(0.4), await at(0.3)], [await at(0.6), await at(0.7)]);
    const [from, to] = await range();
    expect([from, to]).toEqual([expect.closeTo(25, -1), expect.closeTo(75, -1)]);
    await swipe([await at(0.7), await at(0.3)]);
    expect((await range())[0]).toBeCloseTo(from + 20, 0);
    expect(await scrollOf(page)).toBe(0);
    await swipe([await at(0.5, 10), await at(0.5, 2)]);
    await hasScrolled(page);
    expect(await text("details")).toMatch(/on rank 5/);
    expect(await page.$eval("html", (root) => root.scrollWidth)).toBe(PHONE.width);
  });

  test("gives every control an accessible name", async ({ open }) => {
    const { page, press } = await open(lateTrace());
    await page.focus("#timeline");
    await press("n");
    const session = await page.createCDPSession();
    const { nodes } = await session.send("Accessibility.getFullAXTree");
    const controls = nodes
      .filter(({ properties = [] }) => properties.some(({ name }) => name === "focusable"))
      .map(({ role, name }) => `${role.value}: ${name.value}`);
    expect(controls.filter((control) => !/: .*[a-z]{3}/i.test(control))).toEqual([]);
    expect(controls).toEqual(
      expect.arrayContaining([
        "application: Timeline",
        "button: Zoom in",
        "button: Copy",
        "region: Call sites",
      ]),
    );
    expect(
      await page.$eval(`${named("Details", "region")} [role=status]`, (node) => node.innerText),
    ).toMatch(/^barrier/);
  });

  test("shows a failed job's open calls, and its words as text", async ({ open }) => {
    const name = "<b id=injected>&amp;.ts";
    const source = program(
      "const text = process.argv[2];",
      "if (mpi.rank === 0) { mpi.nic.upload(text, () => {}); mpi.sendrecv(1, 1, 1, { recvTag: 2 }); }",
      "mpi.recv(0); throw new Error(text);",
    );
    const cwd = folderWith({ [name]: source });
    const { status } = await nicmpi(["-n", "2", "--trace", "run.html", name, HOSTILE], { cwd });
    expect(status).toBe(1);
    expect(readFileSync(`${cwd}/run.html`, "utf8")).not.toMatch(/<(script|link)[^>]* (src|href)=/);
    const { page, text, press } = await open(`${cwd}/run.html`);
    const content = (selector) => page.$eval(selector, (node) => node.textContent);
    expect(await Promise.all(["#command", "#status", "#failure"].map(content))).toEqual([
      `${name} ${HOSTILE}`,
      "ERR_MPI_RANK_FAILED",
      `rank 1 failed: Error: ${HOSTILE}`,
    ]);
    await page.focus("#timeline");
    await press("n");
    expect(await content("#details div")).toBe(`nic.upload (${HOSTILE}) on rank 0`);
    await press("n");
    expect((await text("details")).split("\n").slice(0, 6)).toEqual([
      "sendrecv on rank 0",
      `${name}:2`,
      expect.any(String),
      "to rank 1, tag 0, 8 B",
      "from rank 1, tag 2",
      "It never returned.",
    ]);
    expect(await page.$("#injected")).toBeNull();
  });
});
