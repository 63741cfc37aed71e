/**
 * A call header holds the arguments with which one rank entered a collective. It travels with every
 * descriptor and message, so that ranks which disagree are caught before any data is used. This
 * file encodes, compares and describes call headers.
 *
 * In node memory, a call header is written by its sender, and is published with the record or
 * buffer that holds it. Words have 32 bits, and the most significant field is on the left.
 *
 *   word 0      sequence
 *   word 1      fragment
 *   word 2      | operator | next algorithm | algorithm | collective |      8 bits each
 *   word 3      | is non-blocking: 1 bit | data type: 15 bits | root: 16 bits |
 *   word 4      count
 *   word 5      detail
 *   words 6-7   total: float64
 *   words 8-9   tuning: float64
 *   word 10     | op number: 16 bits | caller: 16 bits |
 */
import { MpiError } from "../errors.js";
import type { NodeMemory } from "../memory/node-memory.js";
import { Operator } from "../memory/operators.js";
import {
  type DataType,
  describeData,
  Form,
  nameOfType,
  typesAgree,
} from "../messaging/datatype.js";
import { Collective, SHAPES } from "./collective.js";
import { DEFAULT_TUNING } from "./parameters.js";
import { FOR_PROGRAM, hasProgramData, nameOfPurpose, type Purpose } from "./purposes.js";

export const CALL_HEADER_BYTES = 44;
export const NO_ALGORITHM = 0xff;
export const MAX_OPERATORS = 0xffff;

export interface CallHeader {
  /** The call's number among the communicator's collectives. It wraps as an int32 does. */
  sequence: number;
  /** The index of this operation within the call. A long call goes in several fragments. */
  fragment: number;
  collective: Collective;
  /**
   * Whether the blocking form was called. Only reports use this, because a blocking call matches a
   * non-blocking one whenever both use the same algorithm.
   */
  blocking: boolean;
  /** The algorithm's index in the registry. */
  algorithm: number;
  /**
   * The algorithm that will carry the rest of the data, or `NO_ALGORITHM`. It is set when a root
   * announces the size of its data, and when a variable-count call needs another fragment.
   */
  next: number;
  /** The values of the algorithm's parameters, packed as parameters.ts describes. */
  tuning: number;
  operator: Operator;
  /** The number of the operator from `createOp`, or 0 for any other operator. */
  opNumber: number;
  root: number;
  type: DataType;
  /** The elements per block in this fragment. In a variable-count call it is an upper bound. */
  count: number;
  /** The elements per block in the whole call, or 0 in a variable-count call. */
  total: number;
  /** A checksum of the counts for reduceScatter, and the `Purpose` for any other collective. */
  detail: number;
  /** The world rank whose call this describes. */
  caller: number;
}

export function blankCallHeader(): CallHeader {
  return {
    sequence: 0,
    fragment: 0,
    collective: Collective.barrier,
    blocking: true,
    algorithm: NO_ALGORITHM,
    next: NO_ALGORITHM,
    tuning: DEFAULT_TUNING,
    operator: Operator.sum,
    opNumber: 0,
    root: 0,
    type: Form.None,
    count: 0,
    total: 0,
    detail: FOR_PROGRAM,
    caller: 0,
  };
}

/** Encodes a call header at `address`, which must be a multiple of 8. */
export function writeCallHeader(
  { i32, f64 }: NodeMemory,
  address: number,
  header: CallHeader,
): void {
  const at = address >>> 2;
  i32[at] = header.sequence;
  i32[at + 1] = header.fragment;
  i32[at + 2] =
    (header.operator << 24) | (header.next << 16) | (header.algorithm << 8) | header.collective;
  i32[at + 3] = (header.blocking ? 0 : 1 << 31) | (header.type << 16) | header.root;
  i32[at + 4] = header.count;
  i32[at + 5] = header.detail;
  f64[(address >>> 3) + 3] = header.total;
  f64[(address >>> 3) + 4] = header.tuning;
  i32[at + 10] = (header.opNumber << 16) | header.caller;
}

export function readCallHeader({ i32, f64 }: NodeMemory, address: number): CallHeader {
  const at = address >>> 2;
  return {
    sequence: i32[at],
    fragment: i32[at + 1],
    collective: i32[at + 2] & 0xff,
    blocking: i32[at + 3] >= 0,
    algorithm: (i32[at + 2] >> 8) & 0xff,
    next: (i32[at + 2] >> 16) & 0xff,
    tuning: f64[(address >>> 3) + 4],
    operator: i32[at + 2] >> 24,
    root: i32[at + 3] & 0xffff,
    type: (i32[at + 3] >> 16) & 0x7fff,
    count: i32[at + 4],
    total: f64[(address >>> 3) + 3],
    detail: i32[at + 5],
    opNumber: i32[at + 10] >>> 16,
    caller: i32[at + 10] & 0xffff,
  };
}

/**
 * Whether the call's type and length are known. In a broadcast or a scatter, the ranks other than
 * the root learn them from the root.
 */
export function isSized({ collective, type }: Pick<CallHeader, "collective" | "type">): boolean {
  return type !== Form.None || !SHAPES[collective].sizedByRoot;
}

/**
 * Whether the length of each block is known only to the rank that supplies it. That is so in the
 * `v` collectives, and for values in any collective but a broadcast, whose root announces the size.
 */
export function isVariableCount({
  collective,
  type,
}: Pick<CallHeader, "collective" | "type">): boolean {
  return (
    SHAPES[collective].variableCount || (type === Form.Value && collective !== Collective.bcast)
  );
}

const SEQUENCE_TOPIC = "how many collectives came before";
const ALGORITHM_TOPIC =
  "the algorithm (all must give the same options, and all use the blocking form or none)";

/** Returns what two calls disagree on, in an error message's words, or undefined if they match. */
export function disagreement(a: CallHeader, b: CallHeader): string | undefined {
  if (a.collective !== b.collective) return "which collective to run";
  if (a.sequence !== b.sequence) return SEQUENCE_TOPIC;
  if (a.root !== b.root) return "the root";
  if (a.operator !== b.operator || a.opNumber !== b.opNumber) return "the operator";
  if (isSized(a) && isSized(b)) {
    if (!typesAgree(a.type, b.type)) return "the element type";
    if (a.total !== b.total) return "the length";
  }
  if (a.detail !== b.detail) {
    return a.collective === Collective.reduceScatter ? "the counts" : "which collective to run";
  }
  if (a.algorithm === b.algorithm && a.tuning === b.tuning) return undefined;
  return ALGORITHM_TOPIC;
}

function purposeOf({ collective, detail }: Pick<CallHeader, "collective" | "detail">): Purpose {
  return collective === Collective.reduceScatter ? FOR_PROGRAM : (detail as Purpose);
}

/** Describes a call for an error message or a report, as the program would have written it. */
export function describeCallHeader(
  header: Pick<
    CallHeader,
    "collective" | "operator" | "opNumber" | "root" | "type" | "total" | "detail"
  >,
): string {
  const purpose = purposeOf(header);
  const name = purpose === FOR_PROGRAM ? Collective[header.collective] : nameOfPurpose(purpose);
  if (!hasProgramData(purpose)) return `${name}()`;
  const { reduces, rooted } = SHAPES[header.collective];
  const words: string[] = [];
  if (header.type !== Form.None)
    words.push(
      isVariableCount(header) ? nameOfType(header.type) : describeData(header.type, header.total),
    );
  if (header.opNumber !== 0) words.push(`createOp's operator ${header.opNumber}`);
  else if (reduces)
    words.push(
      header.operator === Operator.function ? "a function" : `"${Operator[header.operator]}"`,
    );
  if (rooted) words.push(`root ${header.root}`);
  return `${name}(${words.join(", ")})`;
}

/**
 * Returns a phrase such as "rank 1 called ibarrier()". Only the program's own collectives get the
 * prefix "i": a message of a neighbour collective does not say which form was called.
 */
export function describeCaller(header: CallHeader): string {
  const prefix = !header.blocking && purposeOf(header) === FOR_PROGRAM ? "i" : "";
  return `rank ${header.caller} called ${prefix}${describeCallHeader(header)}`;
}

type AlgorithmNamer = (algorithm: number, tuning: number) => string;

let nameAlgorithm: AlgorithmNamer = (algorithm) => `algorithm ${algorithm}`;

/**
 * Lets the registry supply the algorithms' names for error messages. This file cannot import the
 * registry, because the registry's algorithms import this file.
 */
export function nameAlgorithmsWith(namer: AlgorithmNamer): void {
  nameAlgorithm = namer;
}

/** Describes the disputed sequence number or algorithm, which `describeCaller` leaves out. */
function describeDifference({ sequence, algorithm, tuning }: CallHeader, topic: string): string {
  if (topic === SEQUENCE_TOPIC) return ` as its collective number ${sequence + 1}`;
  return topic === ALGORITHM_TOPIC ? ` with ${nameAlgorithm(algorithm, tuning)}` : "";
}

/** Makes the error for two calls that disagree on `topic`, which comes from `disagreement`. */
export function mismatch(a: CallHeader, b: CallHeader, topic: string): MpiError {
  const sides = [a, b]
    .sort((x, y) => x.caller - y.caller)
    .map((side) => describeCaller(side) + describeDifference(side, topic));
  return new MpiError("ERR_MPI_MISMATCH", `ranks disagree on ${topic}: ${sides.join(", but ")}`);
}

export function requireAgreement(a: CallHeader, b: CallHeader): void {
  const topic = disagreement(a, b);
  if (topic !== undefined) throw mismatch(a, b, topic);
}
