import { join } from "node:path";
import { expect, test } from "vitest";
import { folderWith, nicmpi } from "../../support/command.js";
import { SLOW } from "../../support/tiers.js";

const TEXT = "The café’s cat,\r\nthe CAFÉ's dog\tand the 2 cœurs — naïve cat\n";
const REPORT =
  "12 words, 8 different\n3\tthe\n2\tcafé's\n2\tcat\n1\t2\n1\tand\n1\tcœurs\n1\tdog\n1\tnaïve\n";

const utf16 = Buffer.from(`\ufeff${TEXT}`, "utf16le");
const windows = Buffer.from(
  TEXT.replace("’", "\x92").replace("œ", "\x9c").replace("—", "\x97"),
  "latin1",
);

function count(ranks, contents, ...args) {
  const path = join(folderWith({ "a book.txt": contents }), "a book.txt");
  return nicmpi(["-n", String(ranks), "examples/word-count.ts", path, ...args]);
}

test.each([
  ["UTF-8 with a mark and combining accents", 5, `\ufeff${TEXT.normalize("NFD")}`, []],
  ["UTF-16", 2, utf16, []],
  ["text with colour codes", 1, TEXT.replace("dog", "\x1b[1;31mdog\x1b[0m"), []],
  ["big-endian UTF-16", 3, Buffer.from(utf16).swap16(), []],
  ["a named code page", 1, windows, ["windows-1252"]],
])("word-count.ts reads %s on %i ranks", SLOW, async (_, ranks, contents, args) => {
  expect(await count(ranks, contents, ...args)).toEqual({ status: 0, stdout: REPORT, stderr: "" });
});

test.each([
  ["nothing", "", "0 words, 0 different\n"],
  ["one word that spans the ranks", "unbroken", "1 words, 1 different\n1\tunbroken\n"],
  ["several blocks", `é${" ".repeat(98)}`.repeat(1e5), "100000 words, 1 different\n100000\té\n"],
])("it counts a file of %s", SLOW, async (_, contents, stdout) => {
  expect(await count(2, contents)).toEqual({ status: 0, stdout, stderr: "" });
});

test("it says once what is wrong with its input", SLOW, async () => {
  const refusal = (status, pattern) => ({
    status,
    stdout: "",
    stderr: expect.stringMatching(new RegExp(`^.*${pattern}.*\\n(nicmpi: .*\\n)?$`)),
  });
  const run = (...args) => nicmpi(["-n", "2", "examples/word-count.ts", ...args]);
  expect(await count(2, windows)).toEqual(refusal(1, "is not utf-8 text.* Name its encoding"));
  expect(await count(2, TEXT, "klingon")).toEqual(refusal(1, "the encoding is 'klingon'"));
  expect(await run("no-such.txt")).toEqual(refusal(1, "ENOENT.*no-such.txt"));
  expect(await run()).toEqual(refusal(2, "Usage"));
});
