// Restores a count, and saves the next few. `fault` makes one rank's file system fail.
import fs from "node:fs";
import { mpi } from "nicmpi";

export default function main(data) {
  const from = mpi.restore() ?? 0;
  const { saves = 0, fault } = data ?? {};
  const outcomes = [];
  for (let count = from + 1; count <= from + saves; count++) {
    const isFaulty = fault !== undefined && mpi.rank === 1 && count === from + 1;
    const real = fs[fault?.call];
    if (isFaulty) {
      fs[fault.call] = () => {
        throw Object.assign(new Error(`${fault.code}: injected`), { code: fault.code });
      };
    }
    try {
      mpi.checkpoint(count);
    } catch ({ code, cause }) {
      outcomes.push(`${code} ${cause?.code}`);
    }
    if (isFaulty) fs[fault.call] = real;
  }
  return [from, ...outcomes].join();
}
