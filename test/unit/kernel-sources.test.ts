import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { readSources } from "../../src/launch/kernels/sources.js";

const folder = mkdtempSync(join(tmpdir(), "kernel-sources-"));
afterAll(() => rmSync(folder, { recursive: true }));

const TEXT = "// é😀\nexport function one(): i32 { return 1; }\n";
const MARKED = `\uFEFF${TEXT.replaceAll("\n", "\r\n")}`;

test.each([
  ["UTF-8", Buffer.from(MARKED)],
  ["UTF-16LE", Buffer.from(MARKED, "utf16le")],
  ["UTF-16BE", Buffer.from(MARKED, "utf16le").swap16()],
])("a kernel's source may be %s with a byte-order mark", (_, bytes) => {
  const path = join(folder, "one.as.ts");
  writeFileSync(path, bytes);
  expect(readSources(path).texts.get("one.as.ts")).toBe(TEXT);
});
