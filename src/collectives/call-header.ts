/**
 * A call header holds the arguments with which one rank entered a collective. It travels with every
 * descriptor and message, so that ranks which disagree are caught before any data is used. This
 * file encodes, compares and describes call headers.
 *
 * firmware/abi/call-header.ts has the layout in node memory.
 */
import { MpiError } from "../errors.js";
import {
  CALL_HEADER_BYTES,
  HeaderFlag,
  HeaderMask,
  HeaderShift,
  HeaderWord,
  NO_ALGORITHM,
  OP_NUMBER_SHIFT,
} from "../firmware/abi/call-header.js";
import type { Element } from "../memory/elements.js";
import type { NodeMemory } from "../memory/node-memory.js";
import { Operator } from "../memory/operators.js";
import {
  type DataType,
  describeData,
  elementOfType,
  Form,
  nameOfType,
  typesAgree,
} from "../messaging/datatype.js";
import { Collective, SHAPES } from "./collective.js";
import { PAIR_WIDTH } from "./combine.js";
import { DEFAULT_TUNING } from "./parameters.js";
import { FOR_PROGRAM, hasProgramData, nameOfPurpose, type Purpose } from "./purposes.js";

export { CALL_HEADER_BYTES, NO_ALGORITHM };
export const MAX_OPERATORS = 0xffff;

export interface CallHeader {
  /** The call's number among the communicator's collectives. It wraps as an int32 does. */
  sequence: number;
  /** The index of this operation within the call. A long call goes in several fragments. */
  fragment: number;
  collective: Collective;
  /**
   * Whether the blocking form was called. Ranks do not compare this, so a blocking call matches a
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
  /**
   * The number of the operator from `createOp`, the `pairTypesNumber` of a minloc or maxloc on
   * arrays, or else 0.
   */
  opNumber: number;
  root: number;
  type: DataType;
  /** The elements per block in this fragment. In a variable-count call it is an upper bound. */
  count: number;
  /** How many cells the schedule cuts each block of this fragment into. */
  pieces: number;
  /** The form of the schedule that the algorithm takes for this fragment. */
  variant: number;
  /** The elements per block in the whole call, or 0 in a variable-count call. */
  total: number;
  /**
   * Makes a call variable-count whatever its collective and type. A neighborAlltoall needs that if
   * some rank has no destinations, and so cannot tell a block's length from its own array.
   */
  carriesLengths: boolean;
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
    pieces: 1,
    variant: 0,
    total: 0,
    carriesLengths: false,
    detail: FOR_PROGRAM,
    caller: 0,
  };
}

/** Encodes a call header at `address`, which must be a multiple of 8. */
export function writeCallHeader(
  { i32, f64 }: Pick<NodeMemory, "i32" | "f64">,
  address: number,
  header: CallHeader,
): void {
  const at = address >>> 2;
  const { collective, type } = header;
  i32[at + HeaderWord.Sequence] = header.sequence;
  i32[at + HeaderWord.Fragment] = header.fragment;
  i32[at + HeaderWord.Call] =
    (elementOfType(type) << HeaderShift.Element) |
    (header.operator << HeaderShift.Operator) |
    (header.next << HeaderShift.Next) |
    (header.algorithm << HeaderShift.Algorithm) |
    collective;
  i32[at + HeaderWord.Data] =
    (header.variant << HeaderShift.Variant) |
    (header.blocking ? HeaderFlag.IsBlocking : 0) |
    (isSized(header) ? HeaderFlag.IsSized : 0) |
    (isVariableCount(header) ? HeaderFlag.IsVariableCount : 0) |
    (SHAPES[collective].amongNeighbors ? HeaderFlag.IsAmongNeighbors : 0) |
    (header.pieces << HeaderShift.Pieces) |
    (type << HeaderShift.Type) |
    header.root;
  i32[at + HeaderWord.Count] = header.count;
  i32[at + HeaderWord.Detail] = header.detail;
  f64[(at + HeaderWord.Total) >> 1] = header.total;
  f64[(at + HeaderWord.Tuning) >> 1] = header.tuning;
  i32[at + HeaderWord.Origin] = (header.opNumber << OP_NUMBER_SHIFT) | header.caller;
}

const scratch = new ArrayBuffer(CALL_HEADER_BYTES + 4);
const scratchWords = { i32: new Int32Array(scratch), f64: new Float64Array(scratch) };

/** Returns a call header's words, for a task to copy into node memory in each of its calls. */
export function encodeCallHeader(header: CallHeader): Int32Array {
  writeCallHeader(scratchWords, 0, header);
  return scratchWords.i32.slice(0, CALL_HEADER_BYTES / 4);
}

export function readCallHeader(memory: NodeMemory, address: number): CallHeader {
  const { i32, f64 } = memory;
  const at = address >>> 2;
  const call = i32[at + HeaderWord.Call];
  const data = i32[at + HeaderWord.Data];
  return {
    sequence: i32[at + HeaderWord.Sequence],
    fragment: i32[at + HeaderWord.Fragment],
    collective: call & 0xff,
    blocking: (data & HeaderFlag.IsBlocking) !== 0,
    algorithm: (call >> HeaderShift.Algorithm) & 0xff,
    next: (call >> HeaderShift.Next) & 0xff,
    tuning: f64[(at + HeaderWord.Tuning) >> 1],
    operator: (call >> HeaderShift.Operator) & HeaderMask.Operator,
    opNumber: i32[at + HeaderWord.Origin] >>> OP_NUMBER_SHIFT,
    root: data & HeaderMask.Root,
    type: typeAt(memory, address),
    count: i32[at + HeaderWord.Count],
    pieces: (data >> HeaderShift.Pieces) & HeaderMask.Pieces,
    variant: data >>> HeaderShift.Variant,
    total: totalAt(memory, address),
    carriesLengths: (data & HeaderFlag.IsVariableCount) !== 0,
    detail: i32[at + HeaderWord.Detail],
    caller: i32[at + HeaderWord.Origin] & 0xffff,
  };
}

/** `typeAt` and `totalAt` read the two fields of a call header that a rank learns from the root. */
export function typeAt({ i32 }: NodeMemory, address: number): DataType {
  return (i32[(address >>> 2) + HeaderWord.Data] >> HeaderShift.Type) & HeaderMask.Type;
}

export function totalAt({ f64 }: NodeMemory, address: number): number {
  const total = f64[((address >>> 2) + HeaderWord.Total) >> 1];
  // V8 would otherwise box every later count in a field that has once held this float.
  return total <= 0x3fffffff ? total | 0 : total;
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
  carriesLengths,
}: Pick<CallHeader, "collective" | "type" | "carriesLengths">): boolean {
  return (
    carriesLengths ||
    SHAPES[collective].variableCount ||
    (type === Form.Value && collective !== Collective.bcast)
  );
}

/** Packs the elements of the two arrays of a minloc or maxloc into a number that is not 0. */
export function pairTypesNumber(value: Element, index: Element): number {
  return 0x100 | (value << 4) | index;
}

function describePairs(types: number, total: number): string {
  const [value, index] = [types >> 4, types].map((bits) =>
    describeData(bits & 0xf, total / PAIR_WIDTH),
  );
  return `{ value: ${value}, index: ${index} }`;
}

const SEQUENCE_TOPIC = "how many collectives came before";
const ALGORITHM_TOPIC =
  "the algorithm (all must give the same options, and all use the blocking form or none)";

/** Returns what two calls disagree on, in an error message's words, or undefined if they match. */
export function disagreement(a: CallHeader, b: CallHeader): string | undefined {
  if (a.collective !== b.collective) return "which collective to run";
  if (a.sequence !== b.sequence) return SEQUENCE_TOPIC;
  if (a.root !== b.root) return "the root";
  if (a.operator !== b.operator) return "the operator";
  if (a.opNumber !== b.opNumber)
    return a.operator === Operator.user ? "the operator" : "the element type";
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
    "collective" | "operator" | "opNumber" | "root" | "type" | "total" | "carriesLengths" | "detail"
  >,
): string {
  const purpose = purposeOf(header);
  const name = purpose === FOR_PROGRAM ? Collective[header.collective] : nameOfPurpose(purpose);
  if (!hasProgramData(purpose)) return `${name}()`;
  const { reduces, rooted } = SHAPES[header.collective];
  const words: string[] = [];
  const isOnPairs = header.opNumber !== 0 && header.operator !== Operator.user;
  if (isOnPairs) words.push(describePairs(header.opNumber, header.total));
  else if (header.type !== Form.None)
    words.push(
      isVariableCount(header) ? nameOfType(header.type) : describeData(header.type, header.total),
    );
  if (header.opNumber !== 0 && !isOnPairs) words.push(`createOp's operator ${header.opNumber}`);
  else if (reduces)
    words.push(header.operator === Operator.user ? "a function" : `"${Operator[header.operator]}"`);
  if (rooted) words.push(`root ${header.root}`);
  return `${name}(${words.join(", ")})`;
}

/**
 * Returns a phrase such as "rank 1 called ibarrier()". Only the program's own collectives get the
 * prefix "i", as the runtime may use either form for a call that has one.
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
