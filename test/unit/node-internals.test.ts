import fs from "node:fs";
import { Module } from "node:module";
import { expect, test } from "vitest";
import { MpiError } from "../../src/errors.js";
import {
  checkLauncherInternals,
  missingRankInternals,
  PATCHED_FS,
  PATCHED_FS_PROMISES,
  throwIfMissing,
} from "../../src/launch/node-compat/check-internals.js";
import { requestGarbageCollection } from "../../src/launch/node-compat/garbage-collection.js";

/** Gives what `action` returns or throws while the property is as `descriptor` says. */
function withProperty(owner, key, descriptor, action) {
  const original = Object.getOwnPropertyDescriptor(owner, key);
  Object.defineProperty(owner, key, { configurable: true, ...descriptor });
  try {
    return action();
  } catch (error) {
    return error;
  } finally {
    if (original) Object.defineProperty(owner, key, original);
    else Reflect.deleteProperty(owner, key);
  }
}

function checkAll() {
  checkLauncherInternals();
  throwIfMissing(missingRankInternals());
}

function expectToName(error, name) {
  expect(error).toBeInstanceOf(MpiError);
  expect(error.message).toContain(`Node ${process.versions.node}, at ${process.execPath}`);
  expect(error.message).toContain(`: ${name}. Use another`);
}

const PATCHED = [
  ...["emit", "exit"].map((key) => [`process.${key}`, process, key]),
  ...PATCHED_FS.map((key) => [`fs.${key}`, fs, key]),
  ...PATCHED_FS_PROMISES.map((key) => [`fs.promises.${key}`, fs.promises, key]),
];

test("this Node lacks nothing", () => {
  expect(checkAll).not.toThrow();
});

test.each([
  ["process._getActiveHandles", process, "_getActiveHandles"],
  ["process.setSourceMapsEnabled", process, "setSourceMapsEnabled"],
  ["Module#_compile", Module.prototype, "_compile"],
  ["module.syncBuiltinESMExports", Module, "syncBuiltinESMExports"],
  ["module.SourceMap#findEntry", Module, "SourceMap"],
  ["module.SourceMap#findEntry", Module.SourceMap.prototype, "findEntry"],
  ...PATCHED,
])("the check names a missing %s", (name, owner, key) => {
  expectToName(withProperty(owner, key, { value: undefined }, checkAll), name);
});

test.each(PATCHED)("the check names a read-only %s", (name, owner, key) => {
  const readOnly = { value: owner[key], writable: false };
  expectToName(withProperty(owner, key, readOnly, checkAll), `a replaceable ${name}`);
});

test.each([
  ["getEnclosingLineNumber", "getEnclosingColumnNumber"],
  ["getEnclosingColumnNumber", "getEnclosingLineNumber"],
])("the check names a missing CallSite#%s", (missing, present) => {
  // V8's own CallSite methods cannot be removed, so the stack is made of imitations.
  class ErrorWithSites {
    stack = [{ [present]: () => 1 }];
  }
  const error = withProperty(globalThis, "Error", { value: ErrorWithSites }, checkAll);
  expectToName(error, `CallSite#${missing}`);
});

test("asking for a collection without vm.measureMemory is no error", async () => {
  const { default: vm } = await import("node:vm");
  const request = withProperty(vm, "measureMemory", { value: undefined }, requestGarbageCollection);
  await expect(request).resolves.toBeUndefined();
});
