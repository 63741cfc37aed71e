import { fileURLToPath } from "node:url";
import ts from "typescript";
import { expect, test } from "vitest";
import { SLOW } from "../support/tiers.js";

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));

function expectToCompile(file) {
  const fixture = pathOf(`../fixtures/${file}.ts`);
  const { config } = ts.readConfigFile(pathOf("../../tsconfig.json"), ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, pathOf("../.."));
  // The built declarations are what a user's compiler reads.
  options.paths = { nicmpi: [pathOf("../../dist/types/index.d.ts")] };
  const program = ts.createProgram([fixture], options);
  const diagnostics = ts.getPreEmitDiagnostics(program, program.getSourceFile(fixture));
  expect(ts.formatDiagnostics(diagnostics, ts.createCompilerHost(options))).toBe("");
}

test("calls have the types that users expect, and misuse does not compile", SLOW, () =>
  expectToCompile("types/usage"),
);

test("results follow `into` and the data, and operators must suit the data", SLOW, () =>
  expectToCompile("types/data"),
);

test("a service's names, arguments and results are typed from its module", SLOW, () =>
  expectToCompile("types/services"),
);

test("generic, annotated and loosely typed calls of release 0.1 still compile", SLOW, () =>
  expectToCompile("types/lenient"),
);

test("a program written for release 0.1 still compiles", SLOW, () =>
  expectToCompile("release-0.1/usage"),
);
