/**
 * Reads and compares call headers, which abi/call-header.ts lays out, and applies their operators.
 */
import {
  HeaderFlag,
  HeaderMask,
  HeaderShift,
  HeaderWord,
  OP_NUMBER_SHIFT,
} from "./abi/call-header.js";
import { Counter } from "./abi/counters.js";
import { Element } from "./abi/elements.js";
import { Operator } from "./abi/operators.js";
import { Upcall } from "./abi/upcalls.js";
import { upcall } from "./host.js";
import { reduce } from "./kernels/reduce.js";
import { count } from "./thread.js";
import { Words } from "./words.js";

export function hasFlag(header: Words, flag: HeaderFlag): bool {
  return (header[HeaderWord.Data] & flag) !== 0;
}

export function algorithmOf(header: Words): i32 {
  return (header[HeaderWord.Call] >> HeaderShift.Algorithm) & 0xff;
}

export function setNext(header: Words, algorithm: i32): void {
  const others = header[HeaderWord.Call] & ~(0xff << HeaderShift.Next);
  header[HeaderWord.Call] = others | (algorithm << HeaderShift.Next);
}

function elementOf(header: Words): Element {
  return header[HeaderWord.Call] >>> HeaderShift.Element;
}

export function elementBytesOf(header: Words): i32 {
  const element = elementOf(header);
  if (element <= Element.Uint8Clamped) return 1;
  if (element <= Element.Uint16 || element === Element.Float16) return 2;
  return element <= Element.Float32 ? 4 : 8;
}

/** Returns the bytes of each block that the header's fragment carries, or at most carries. */
export function fragmentBytesOf(header: Words): i32 {
  return header[HeaderWord.Count] * elementBytesOf(header);
}

function differ(a: Words, b: Words, word: HeaderWord, mask: i32 = -1): bool {
  return ((a[word] ^ b[word]) & mask) !== 0;
}

/**
 * Has TypeScript judge two calls, and word the error, unless they plainly agree. A rank that learns
 * the type and length from the root has none to compare.
 */
export function checkAgreement(a: Words, b: Words): void {
  const callMask = (HeaderMask.Operator << HeaderShift.Operator) | ((1 << HeaderShift.Next) - 1);
  const areSized = hasFlag(a, HeaderFlag.IsSized) && hasFlag(b, HeaderFlag.IsSized);
  const dataMask = HeaderMask.Root | (areSized ? HeaderMask.Type << HeaderShift.Type : 0);
  if (
    differ(a, b, HeaderWord.Sequence) ||
    differ(a, b, HeaderWord.Call, callMask) ||
    differ(a, b, HeaderWord.Data, dataMask) ||
    differ(a, b, HeaderWord.Detail) ||
    differ(a, b, HeaderWord.Origin, -1 << OP_NUMBER_SHIFT) ||
    a.float(HeaderWord.Tuning) !== b.float(HeaderWord.Tuning) ||
    (areSized && a.float(HeaderWord.Total) !== b.float(HeaderWord.Total))
  )
    upcall(Upcall.CheckAgreement, i32(a.address), i32(b.address));
}

/**
 * Computes `target = left op right` element by element, with the header's operator. `token` tells
 * TypeScript whose function that is, if it is the program's.
 */
export function combine(
  header: Words,
  token: i32,
  target: usize,
  left: usize,
  right: usize,
  bytes: i32,
): void {
  const operator = operatorOf(header);
  count(Counter.reductions);
  if (operator < Operator.minloc) reduce(operator, elementOf(header), target, left, right, bytes);
  else
    upcall(Upcall.Combine, i32(header.address), token, i32(target), i32(left), i32(right), bytes);
}

/** Returns how many elements make up one operand, which no cut in a block may divide. */
export function operandLengthOf(header: Words, token: i32): i32 {
  if (operatorOf(header) < Operator.minloc) return 1;
  return upcall(Upcall.OperandLength, i32(header.address), token);
}

function operatorOf(header: Words): i32 {
  return (header[HeaderWord.Call] >> HeaderShift.Operator) & HeaderMask.Operator;
}
