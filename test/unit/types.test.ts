import { fileURLToPath } from "node:url";
import ts from "typescript";
import { expect, test } from "vitest";

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));

test.each([
  ["calls have the types that users expect, and misuse does not compile", "types"],
  ["a program written for release 0.1 still compiles", "release-0.1"],
])("%s", (_, folder) => {
  const fixture = pathOf(`../fixtures/${folder}/usage.ts`);
  const { config } = ts.readConfigFile(pathOf("../../tsconfig.json"), ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, pathOf("../.."));
  const program = ts.createProgram([fixture], options);
  const diagnostics = ts.getPreEmitDiagnostics(program, program.getSourceFile(fixture));
  expect(ts.formatDiagnostics(diagnostics, ts.createCompilerHost(options))).toBe("");
});
