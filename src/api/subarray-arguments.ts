/** The check on a `{ shape, start, size }` argument, which views, files and windows all take. */
import { productOf, type Subarray } from "../memory/runs.js";
import { badArgument, badCall, type Caller, isWholeUpTo, show } from "../runtime/arguments.js";

const FIELDS = ["shape", "start", "size"];

/** Returns a copy of an Array of whole numbers, or undefined for anything else. */
function wholeNumbers(value: unknown): number[] | undefined {
  if (!Array.isArray(value)) return undefined;
  const list: number[] = [];
  for (let i = 0; i < value.length; i++) {
    const item: unknown = value[i];
    if (!isWholeUpTo(item, Number.MAX_SAFE_INTEGER)) return undefined;
    list.push(item);
  }
  return list;
}

function checkPerDimension(
  caller: Caller,
  what: string,
  value: unknown,
  shape: number[],
): number[] {
  const list = wholeNumbers(value);
  if (list?.length === shape.length) return list;
  const right = `an Array with a whole number for each dimension of the shape ${show(shape)}`;
  throw badArgument(caller, what, value, right);
}

/** Checks that the block lies within the shape, and that the shape has fewer than 2^53 elements. */
export function checkSubarray(caller: Caller, value: unknown): Subarray {
  if (
    typeof value !== "object" ||
    value === null ||
    !("shape" in value && "start" in value && "size" in value)
  ) {
    throw badArgument(caller, "the subarray", value, "{ shape, start, size }");
  }
  const fields = value as Record<string, unknown>;
  const unknownField = Object.keys(fields).find((key) => !FIELDS.includes(key));
  if (unknownField !== undefined) {
    throw badCall(caller, `a subarray has no field "${unknownField}", only ${FIELDS.join(", ")}`);
  }

  const shape = wholeNumbers(fields.shape);
  if (shape === undefined || shape.length === 0 || productOf(shape) > Number.MAX_SAFE_INTEGER) {
    const right = "an Array of one or more whole numbers, whose product is below 2^53";
    throw badArgument(caller, "shape", fields.shape, right);
  }
  const start = checkPerDimension(caller, "start", fields.start, shape);
  const size = checkPerDimension(caller, "size", fields.size, shape);

  const dim = shape.findIndex((extent, i) => start[i] + size[i] > extent);
  if (dim < 0) return { shape, start, size };
  throw badCall(
    caller,
    `start[${dim}] + size[${dim}] is ${start[dim]} + ${size[dim]}, ` +
      `but must be at most shape[${dim}], which is ${shape[dim]}`,
  );
}
