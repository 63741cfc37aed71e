import { describe, test } from "vitest";
import { lossy } from "../../support/faults.js";
import { expectUnverified, expectVerified } from "../../support/nas.js";

describe.each(["EP", "CG", "FT", "MG"])("%s", (kernel) => {
  test.each([
    ["S", 1, 1],
    ["S", 4, 2],
    ["W", 3, 1],
    ["A", 3, 1],
  ])("class %s verifies on %i ranks, %i nodes", (size, ranks, nodes) =>
    expectVerified(kernel, size, ranks, nodes),
  );

  test("class B verifies on 2 ranks", { timeout: 900_000 }, () =>
    expectVerified(kernel, "B", 2, 1),
  );

  test("class S verifies on 7 ranks, 3 nodes under faults", () =>
    expectVerified(kernel, "S", 7, 3, `--faults ${lossy(1)}`));
});

test("FT verifies on 67 ranks, though class S has only 64 planes to share", () =>
  expectVerified("FT", "S", 67, 2));

test("MG verifies on 37 ranks, though class S has only 32 planes to share", () =>
  expectVerified("MG", "S", 37, 2));

// Each value is moved by a few times what its benchmark tolerates.
test.each([
  ["ep", "-6958.407078382297", "-6958.4073"],
  ["cg", "8.5971775078648", "8.59717751"],
  ["ft", "493.2597244941", "493.259724496"],
  ["mg", "5.307707005734e-5", "5.3077072e-5"],
])("%s.ts fails if its check value %s is changed to %s", expectUnverified);
