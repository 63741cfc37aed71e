// The page, in headless Chromium.
import { appendFileSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { test as base, expect } from "vitest";
import { htmlTrace } from "../../../src/observe/trace/html.js";
import { COLOURS } from "../../../src/observe/trace/page/colours.js";
import { folderWith, nicmpi, program, start } from "../../support/command.js";
import { SLOW } from "../../support/tiers.js";
import { freshPath, HOSTILE } from "./support.js";

const CHROMIUM = "/usr/bin/chromium";

const test = base.extend({
  chromium: [
    async ({ skip }, use) => {
      const lack = `there is no ${CHROMIUM}: install Debian's chromium package`;
      if (!existsSync(CHROMIUM) && process.env.CI) throw new Error(lack);
      if (!existsSync(CHROMIUM)) {
        console.warn(`Skipped, as ${lack}`);
        skip(lack);
      }
      await use(CHROMIUM);
    },
    { auto: true },
  ],
});

/** Runs in the page: what a visitor can do and see. */
function visitor() {
  const { document, KeyboardEvent, PointerEvent, WheelEvent } = globalThis;
  const find = (id) => document.getElementById(id);
  /** `across` is a share of the time axis, and `row` counts tracks of 24 pixels. */
  const pointAt = (across, row) => {
    const { left, top, width } = find("timeline").getBoundingClientRect();
    const [x, y] = [74 + across * (width - 74), 22 + 24 * row + 12];
    return { x, y, clientX: left + x, clientY: top + y, bubbles: true };
  };
  return {
    find,
    text: (id) => (find(id).hidden ? null : find(id).innerText.trim()),
    press: (id, ...keys) =>
      keys.forEach((key) => find(id).dispatchEvent(new KeyboardEvent("keydown", { key }))),
    pointer: (type, across, row) =>
      find("timeline").dispatchEvent(new PointerEvent(`pointer${type}`, pointAt(across, row))),
    wheel: (across, deltaY) =>
      find("timeline").dispatchEvent(new WheelEvent("wheel", { ...pointAt(across, 0), deltaY })),
    colourAt(across, row) {
      const { x, y } = pointAt(across, row);
      const { data } = find("timeline")
        .getContext("2d")
        .getImageData(x, y - 9, 1, 1);
      return `#${[...data.subarray(0, 3)].map((v) => v.toString(16).padStart(2, "0")).join("")}`;
    },
  };
}

/** Opens the page, runs `visit` in it, and gives what that returned. */
async function browse(path, visit) {
  const report = `document.body.dataset.seen = encodeURIComponent(JSON.stringify((${visit})((${visitor})())))`;
  appendFileSync(path, `<script>${report}</script>`);
  const { stdout, stderr } = await start(CHROMIUM, [
    "--headless",
    // Its sandbox cannot start in most containers.
    "--no-sandbox",
    "--disable-gpu",
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--enable-logging=stderr",
    `--user-data-dir=${folderWith()}`,
    "--window-size=1200,900",
    "--dump-dom",
    pathToFileURL(path).href,
  ]).ended;
  // Errors in scripts, and whatever the page's policy has kept from loading.
  const logged = stderr.split("\n").filter((line) => line.includes(":CONSOLE"));
  expect(logged.filter((line) => !line.includes("getImageData are faster"))).toEqual([]);
  return JSON.parse(decodeURIComponent(/data-seen="([^"]*)"/.exec(stdout)[1]));
}

const MS = 1e6;

/** 100 ms, in which rank 1 comes to a barrier at 80 ms and the others at 20 ms. */
function lateTrace() {
  const track = (name, spans) => {
    const totals = spans.map(({ name, start, end }) => ({ name, count: 1, time: end - start }));
    const timeInSpans = totals[0]?.time ?? 0;
    return { name, node: 0, start: 0, end: 100 * MS, spans, isOpen: false, timeInSpans, totals };
  };
  const barrier = { name: "barrier", detail: "shared", end: 90 * MS, peer: -1, tag: -1, bytes: -1 };
  const ranks = [20, 80, 20].map((ms, i) => track(`rank ${i}`, [{ ...barrier, start: ms * MS }]));
  const sent = { from: 0, firstTo: 1, lastTo: 2, count: 2 };
  return {
    ...{ program: "/main.ts", args: [], ranks: 3, duration: 100 * MS, omissions: ["Some."] },
    tracks: [...ranks, track("agent 0", [])],
    arrows: [{ name: "message", from: 0, to: 2, sent: 0, received: 10 * MS, tag: 4, bytes: 9 }],
    traffic: [
      { ...sent, kind: "messages", bytes: 1024 },
      { ...sent, kind: "collectives", bytes: 2048 },
    ],
  };
}

test("a late rank is obvious, and the pointer and the keyboard both work", SLOW, async () => {
  const path = freshPath("run.html");
  writeFileSync(path, [...htmlTrace(lateTrace())].join(""));
  const seen = await browse(path, ({ find, text, press, pointer, wheel, colourAt }) => {
    const after = (id, ...actions) => actions.map((act) => (act(), text(id)));
    const chooseMessages = () => {
      find("traffic-kind").value = "messages";
      find("traffic-kind").dispatchEvent(new Event("change"));
    };
    return {
      words: ["finding", "ranks", "calls", "omissions"].map(text),
      colours: [colourAt(0.15, 0), colourAt(0.5, 0), colourAt(0.5, 1)],
      tooltips: after(
        "tooltip",
        () => pointer("move", 0.5, 0),
        () => pointer("move", 0.5, 1),
        () => pointer("move", 0.1, 2),
        () => press("timeline", "ArrowDown", "ArrowDown", "n"),
        () => press("matrix", "ArrowRight", "ArrowRight"),
        () => (chooseMessages(), press("matrix", "ArrowRight")),
      ),
      ranges: after(
        "range",
        () => press("timeline", "Enter"),
        () => press("timeline", "0", "Escape", "+"),
        () => press("timeline", "0"),
        () => wheel(0, -250),
        () => (pointer("down", 0.8, 0), pointer("move", 0.4, 0), pointer("up", 0.4, 0)),
        () => pointer("move", 0.1, 0),
      ),
    };
  });
  expect(seen.words.map((text) => text.replace(/\s+/g, " "))).toEqual([
    "Rank 1 is late. It computed for 90 ms, and the median rank for 30 ms.",
    "1 90 ms 10 ms 0 30 ms 70 ms 2 30 ms 70 ms",
    "barrier 3 150 ms 50 ms",
    "Some.",
  ]);
  expect(seen.colours).toEqual([COLOURS.computing, COLOURS.collective, COLOURS.late]);
  expect(seen.tooltips).toEqual([
    "barrier (shared) on rank 0\n70 ms, from 20 ms",
    "rank 1 computing\n80 ms, from 0",
    "message from rank 0 to rank 2\n10 ms, from 0\ntag 4, 9 B",
    "barrier (shared) on rank 1\n10 ms, from 80 ms",
    "rank 0 to rank 1\n3 KiB in 4 transfers",
    "rank 0 to rank 2\n1 KiB in 2 transfers",
  ]);
  expect(seen.ranges).toEqual([
    "77.5 ms to 92.5 ms",
    "25.0 ms to 75.0 ms",
    "0 to 100 ms",
    "0 to 50.0 ms",
    "20.0 ms to 70.0 ms",
    "20.0 ms to 70.0 ms",
  ]);
});

test("a failed job's page shows its open calls, and its words as text", SLOW, async () => {
  const name = "<b id=injected>&amp;.ts";
  const source = program(
    "const text = process.argv[2];",
    "if (mpi.rank === 0) { mpi.nic.upload(text, () => {}); mpi.sendrecv(1, 1, 1); }",
    "mpi.recv(0); throw new Error(text);",
  );
  const cwd = folderWith({ [name]: source });
  const { status } = await nicmpi(["-n", "2", "--trace", "run.html", name, HOSTILE], { cwd });
  expect(status).toBe(1);
  expect(readFileSync(`${cwd}/run.html`, "utf8")).not.toMatch(/<(script|link)[^>]* (src|href)=/);
  const seen = await browse(`${cwd}/run.html`, ({ find, text, press }) => ({
    isInjected: find("injected") !== null,
    words: ["command", "status", "failure"].map((id) => find(id).textContent),
    upload: (press("timeline", "n"), find("tooltip").firstChild.textContent),
    open: (press("timeline", "n"), text("tooltip")),
  }));
  expect(seen).toEqual({
    isInjected: false,
    words: [`${name} ${HOSTILE}`, "ERR_MPI_RANK_FAILED", `rank 1 failed: Error: ${HOSTILE}`],
    upload: `nic.upload (${HOSTILE}) on rank 0`,
    open: expect.stringMatching(/^sendrecv on rank 0\n.*It never returned\.$/s),
  });
});
