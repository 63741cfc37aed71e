import { readFileSync } from "node:fs";
import ts from "typescript";
import { expect, test } from "vitest";
import { compileFirmware, instantiateFirmware } from "../../src/memory/firmware.js";
import { reserveMemory } from "../../src/memory/reserve.js";

// WebAssembly would take a missing argument for 0, so a signature that is out of date fails silently.
test("FirmwareCalls declares each of the firmware's functions, with all its parameters", () => {
  const text = readFileSync(new URL("../../src/memory/firmware-calls.ts", import.meta.url), "utf8");
  const { statements } = ts.createSourceFile("firmware-calls.ts", text, ts.ScriptTarget.Latest);
  const declared = statements
    .find(ts.isInterfaceDeclaration)
    .members.map((member) => [
      member.name.text,
      (member.parameters ?? member.type.parameters).length,
    ]);
  const exported = Object.entries(instantiateFirmware(compileFirmware(), reserveMemory()))
    .filter(([, value]) => typeof value === "function")
    .map(([name, { length }]) => [name, length]);
  expect(Object.fromEntries(declared)).toEqual(Object.fromEntries(exported));
});
