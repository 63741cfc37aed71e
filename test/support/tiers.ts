// Tests in test/{unit,semantics,papers,cli} belong to the quick tier, `npm test`, unless they have
// the tag "slow". Those run in `npm run test:slow`, with the files in test/slow/, so each case runs
// in exactly one tier, and counts as skipped in the other. `npm run test:cluster` ignores the tag.
//
// A quick test should take well under a second on an idle machine. Of a large matrix, the quick tier
// keeps enough rows to guard every mechanism once.

/** The options of a `test` or a `describe` that runs in the slow tier. */
export const SLOW = { tags: ["slow"] };

export const slowUnless = (isQuick) => (isQuick ? {} : SLOW);

/**
 * `sampled(test).each(rows, isQuick)` is `test.each(rows)`, except that a row runs in the slow tier
 * unless `isQuick(row, index)`. It works for `describe` and `for` too.
 */
export function sampled(define) {
  const table = (method) => (rows, isQuick) => (title, body) => {
    rows.forEach((row, i) => {
      // Each row is a table of its own, in which Vitest would give it the index 0.
      define[method]([row])(title.replace("%#", i), slowUnless(isQuick(row, i)), body);
    });
  };
  return { each: table("each"), for: table("for") };
}

/** An `isQuick` that chooses the rows with these indices. */
export function rowsAt(...indices) {
  return (_row, index) => indices.includes(index);
}

/** An `isQuick` that chooses the first row and every `step`th after it. */
export function oneIn(step) {
  return (_row, index) => index % step === 0;
}
