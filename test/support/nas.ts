import { expect } from "vitest";
import { outputOf, runEdited } from "./examples.js";

/** Runs a NAS example, and checks its closing report. */
export async function expectVerified(kernel, size, ranks, nodes, flags = "") {
  const program = `examples/nas/${kernel.toLowerCase()}.ts --class ${size}`;
  const report = await outputOf(`-n ${ranks} --nodes ${nodes} ${flags} ${program}`);
  const heading = `${kernel}\nClass += ${size}\nRanks += ${ranks}\nNodes += ${nodes}\n`;
  expect(report).toMatch(new RegExp(heading));
  expect(report).toMatch(/\nVerification = SUCCESSFUL\n$/);
}

/** Runs class S of a copy of the example, in which one check value is wrong. */
export async function expectUnverified(kernel, right, wrong) {
  const edit = { file: `${kernel}-classes.ts`, from: right, to: wrong };
  const { status, stdout } = await runEdited("nas", edit, `-n 2 ${kernel}.ts`);
  expect(stdout).toContain("Verification = UNSUCCESSFUL");
  expect(status).toBe(1);
}
