// A smoke test of the page in Firefox. page.test.ts has the full tests, in Chromium.
import { expect } from "vitest";
import { IN_BROWSER, testIn } from "./browser.js";
import { lateTrace } from "./made-traces.js";

const test = testIn("firefox-esr");

test("the page draws, and answers the mouse and the keyboard", IN_BROWSER, async ({ open }) => {
  const { page, text, colour, colourAt, pointAt, press } = await open(lateTrace());
  expect(await text("finding")).toMatch(/^Rank 1 is late/);
  expect(await text("pairs")).toMatch(/^ranks 0 and 2/);
  expect(await colourAt(0.5, 1)).toBe(await colour("late"));
  await page.mouse.click(...(await pointAt(0.5, 0)));
  expect(await text("details")).toMatch(/^barrier \(nic\) on rank 0\nmain.ts:7/);
  await press("n", "Enter");
  expect(await text("range")).toBe("77.5 ms to 92.5 ms");
});
