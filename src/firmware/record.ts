/** Reads the head of a record, which abi/record.ts lays out. */
import { RecordShift, RecordWord } from "./abi/record.js";
import { allocate } from "./arena.js";
import { copyBytes, Words, wordsAt } from "./words.js";

export const KIND_MASK = (1 << RecordShift.Traffic) - 1;

export function kindOf(record: Words): i32 {
  return record[RecordWord.Format] & KIND_MASK;
}

export function lengthOf(record: Words): i32 {
  return record[RecordWord.Format] >> RecordShift.Bytes;
}

export function sourceOf(record: Words): i32 {
  return record[RecordWord.Endpoints] & 0xffff;
}

/** The result is negative for a record that is addressed to a queue pair. */
export function destinationOf(record: Words): i32 {
  return record[RecordWord.Endpoints] >> RecordShift.Destination;
}

/** Copies a record out of its queue, which is about to reuse it. The caller must free the copy. */
export function keepRecord(record: Words): Words {
  const copy = allocate(lengthOf(record));
  copyBytes(copy, record.address, lengthOf(record));
  return wordsAt(copy);
}
